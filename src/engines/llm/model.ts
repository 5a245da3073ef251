import { setTimeout as sleep } from 'node:timers/promises';
import type OpenAI from 'openai';
import type { LlmSettings } from '../../foundation/config/settings.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { HourlyCounter } from '../../foundation/store/hourly-counter.js';
import type { Store } from '../../foundation/store/store.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { textOf, throwIfError, tokenCount, type Completion } from './completion.js';
import { Dialect, type ReplyFormat } from './dialect.js';
import { lazyClient } from './endpoint.js';
import { ModelFailure, toModelFailure } from './errors.js';
import { inChildSpan } from '../../foundation/telemetry/tracing.js';

export type Purpose = 'mapping' | 'direct' | 'prediction' | 'integration';

export interface ChatMessage {
  role: 'system' | 'user' | 'assistant';
  content: string;
}

export interface CallOptions {
  /** The default is any JSON object. */
  format?: ReplyFormat | undefined;
  signal?: AbortSignal | undefined;
}

export interface ModelOptions {
  settings: LlmSettings;
  apiKey: string | undefined;
  maxPromptBytes: number;
  store: Store;
  metrics: Metrics;
}

const FAILURES_BEFORE_COOLDOWN = 5;
const DEFAULT_BACKOFF_MS = 250;
const MAX_RETRY_AFTER_MS = 60 * 60 * 1000;
/** JSON takes more tokens for its bytes than prose does. */
const BYTES_PER_TOKEN = 3;

/** A chat model behind an OpenAI-compatible endpoint, with the limits that keep it from costing too much. */
export class Model {
  readonly settings: LlmSettings;
  readonly maxPromptBytes: number;
  readonly dialect: Dialect;
  private readonly client: () => Promise<OpenAI>;
  private readonly tokens: HourlyCounter;
  private readonly metrics: Metrics;
  private inFlight = 0;
  private failuresInARow = 0;
  private cooldownUntil = 0;
  private backOffUntil = 0;

  constructor({ settings, apiKey, maxPromptBytes, store, metrics }: ModelOptions) {
    this.settings = settings;
    this.maxPromptBytes = maxPromptBytes;
    this.metrics = metrics;
    this.dialect = new Dialect(settings);
    this.client = lazyClient(settings, apiKey);
    this.tokens = new HourlyCounter(store, 'tokens');
  }

  /** Makes one call, and gives the reply to `accept`. Throws `ModelFailure`, and counts it. */
  async complete<T>(
    purpose: Purpose,
    messages: readonly ChatMessage[],
    accept: (reply: string) => T,
    options: CallOptions = {},
  ): Promise<T> {
    try {
      await this.waitForBackoff(options.signal);
      return accept(await this.callWithinLimits(purpose, messages, options));
    } catch (error) {
      if (error instanceof ModelFailure) this.metrics.llmFailures.inc({ purpose, reason: error.reason });
      throw error;
    }
  }

  /** Refuses data that cannot fit a prompt, before any work is spent on it. */
  checkSize(byteCount: number): void {
    if (byteCount <= this.maxPromptBytes) return;
    throw new ModelFailure(
      'prompt_too_large',
      `the prompt would pass limits.maxPromptBytes (${this.maxPromptBytes})`,
    );
  }

  private async waitForBackoff(signal: AbortSignal | undefined): Promise<void> {
    if (Date.now() < this.cooldownUntil) {
      throw new ModelFailure('cooldown', 'the endpoint kept failing, and rests for llm.cooldownSeconds');
    }
    const waitMs = this.backOffUntil - Date.now();
    if (waitMs > this.settings.timeoutMs) {
      throw new ModelFailure(
        'cooldown',
        `the endpoint asked for a pause, with ${Math.ceil(waitMs / 1000)} s to go`,
      );
    }
    if (waitMs > 0) await sleep(waitMs, undefined, { signal });
  }

  private async callWithinLimits(purpose: Purpose, messages: readonly ChatMessage[], options: CallOptions) {
    const { maxConcurrent, maxOutputTokens, tokensPerHour } = this.settings;
    const promptBytes = messages.reduce((sum, { content }) => sum + Buffer.byteLength(content), 0);
    this.checkSize(promptBytes);
    if (this.inFlight >= maxConcurrent) {
      throw new ModelFailure('busy', `llm.maxConcurrent (${maxConcurrent}) calls are under way`);
    }

    this.inFlight++;
    // Reserve the most that this call can cost, so that concurrent calls cannot exceed the budget together.
    const promptEstimate = Math.ceil(promptBytes / BYTES_PER_TOKEN);
    const reserved = promptEstimate + maxOutputTokens;
    const { sum, correct } = await this.tokens.add(reserved);
    let spent = 0;
    try {
      if (sum > tokensPerHour) {
        throw new ModelFailure('budget', `this call could pass llm.tokensPerHour (${tokensPerHour})`);
      }
      options.signal?.throwIfAborted();
      spent = promptEstimate;
      const { choices, usage } = await inChildSpan(
        `chat ${this.settings.model}`,
        {
          'gen_ai.operation.name': 'chat',
          'gen_ai.request.model': this.settings.model,
          'sqoin.purpose': purpose,
        },
        () => this.call(purpose, messages, options),
      );
      const prompt = tokenCount(usage?.prompt_tokens) ?? promptEstimate;
      const completion =
        tokenCount(usage?.completion_tokens) ??
        Math.ceil(JSON.stringify(choices ?? '').length / BYTES_PER_TOKEN);
      spent = prompt + completion;
      this.metrics.llmTokens.inc({ purpose, kind: 'prompt' }, prompt);
      this.metrics.llmTokens.inc({ purpose, kind: 'completion' }, completion);
      return textOf(choices?.[0]);
    } finally {
      this.inFlight--;
      await correct(spent - reserved);
    }
  }

  private async call(
    purpose: Purpose,
    messages: readonly ChatMessage[],
    { format, signal }: CallOptions,
  ): Promise<Completion> {
    const { model, timeoutMs } = this.settings;
    const client = await this.client();
    const send = async (parameters: object, expired: AbortSignal): Promise<Completion> => {
      this.metrics.llmCalls.inc({ purpose });
      const body: unknown = await client.chat.completions.create(
        { model, messages: [...messages], ...parameters },
        { signal: AbortSignal.any([expired, signal ?? expired]) },
      );
      const completion = typeof body === 'object' && body !== null ? body : {};
      throwIfError(completion);
      return completion;
    };
    try {
      // The SDK's own timeout ends with the response's headers; this one covers the body too.
      const completion = await withDeadline(
        timeoutMs,
        () => new ModelFailure('timeout', `the model did not answer within llm.timeoutMs (${timeoutMs})`),
        (expired) => this.dialect.negotiate(format, (parameters) => send(parameters, expired)),
      );
      this.failuresInARow = 0;
      return completion;
    } catch (error) {
      signal?.throwIfAborted();
      throw this.noteFailure(toModelFailure(error, this.dialect.settingsByParameter));
    }
  }

  private noteFailure(failure: ModelFailure): ModelFailure {
    // These failures concern one prompt, so one caller's bodies must not pause the model for everyone.
    if (failure.reason === 'prompt_too_large' || failure.reason === 'refused') return failure;
    const backoffMs = Math.min(failure.retryAfterMs ?? DEFAULT_BACKOFF_MS, MAX_RETRY_AFTER_MS);
    this.backOffUntil = Math.max(this.backOffUntil, Date.now() + backoffMs);
    if (++this.failuresInARow >= FAILURES_BEFORE_COOLDOWN) {
      this.cooldownUntil = Date.now() + this.settings.cooldownSeconds * 1000;
    }
    return failure;
  }
}
