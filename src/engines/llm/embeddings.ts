import type { EmbeddingSettings } from '../../foundation/config/settings.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { lazyClient } from './endpoint.js';
import { ModelFailure, toModelFailure } from './errors.js';

const purpose = 'embedding';
const PAUSE_AFTER_FAILURE_MS = 10_000;

export type EmbedTexts = (texts: string[]) => Promise<Float32Array[]>;

/** Calls an OpenAI-compatible embeddings endpoint. After a failure it fails fast, so recording is not delayed. */
export function createEmbeddingsClient(
  settings: EmbeddingSettings,
  apiKey: string | undefined,
  metrics: Metrics,
): EmbedTexts {
  const client = lazyClient(settings, apiKey);
  let pausedUntil = 0;

  const call = async (input: string[], signal: AbortSignal): Promise<Float32Array[]> => {
    metrics.llmCalls.inc({ purpose });
    const request = { model: settings.model, input, encoding_format: 'float' as const };
    const reply: Partial<{
      data: { index: number; embedding: unknown }[];
      usage: { prompt_tokens?: number };
    }> = await (await client()).embeddings.create(request, { signal });
    metrics.llmTokens.inc({ purpose, kind: 'prompt' }, reply.usage?.prompt_tokens ?? 0);
    return input.map((_, position) => {
      const vector = reply.data?.find(({ index }) => index === position)?.embedding;
      if (Array.isArray(vector) && vector.length > 0 && vector.every(Number.isFinite)) {
        return Float32Array.from(vector as number[]);
      }
      throw new ModelFailure('malformed', 'the embeddings endpoint gave no vector');
    });
  };

  return async (texts) => {
    if (Date.now() < pausedUntil)
      throw new ModelFailure('cooldown', 'the embeddings endpoint failed a moment ago');
    try {
      return await withDeadline(
        settings.timeoutMs,
        () => new ModelFailure('timeout', `no embedding within embeddings.timeoutMs (${settings.timeoutMs})`),
        (signal) => call(texts, signal),
      );
    } catch (error) {
      const failure = toModelFailure(error);
      metrics.llmFailures.inc({ purpose, reason: failure.reason });
      pausedUntil = Date.now() + (failure.retryAfterMs ?? PAUSE_AFTER_FAILURE_MS);
      throw failure;
    }
  };
}
