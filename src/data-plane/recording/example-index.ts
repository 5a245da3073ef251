import { isSuccess } from '../../foundation/http/message.js';
import { compressed } from '../../foundation/store/compressed.js';
import type { Collection, Embedding } from '../../foundation/store/store.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import { messageOf } from '../../foundation/util/errors.js';
import type { Circumstances } from './circumstances.js';
import type { Embedder } from './embedder.js';
import type { Evidence } from './evidence.js';
import type { RequestIdentity } from './identity.js';
import { legacyFormat, varyOf, type StoredExample } from './legacy-recordings.js';
import { isTooLarge, pack, unpack, type CachedRecording } from './recording.js';
import { embeddedDocument } from './request-document.js';

export type NearbyRecording = CachedRecording & { distance: number };

const format = compressed<StoredExample | { vary: string[] }>(2, legacyFormat);

/** An error is stored beside the last success and not in its place, because the predictor learns from both. */
const idOf = (identity: RequestIdentity, status: number): string =>
  `example-${identity.requestKey()}${isSuccess(status) ? '' : '-error'}`;

/** The recorded exchanges from which the predictor builds its answers, searchable by the vectors of their requests. */
export class ExampleIndex {
  constructor(
    private readonly collection: Collection,
    readonly embedder: Embedder,
    private readonly log: Log,
  ) {}

  async add(batch: readonly Evidence[]): Promise<void> {
    const examples = batch.filter(
      ({ isExample, recording }) =>
        isExample && !isTooLarge(recording.consumerRequest, recording.consumerResponse),
    );
    if (examples.length === 0) return;
    const { embedder, log } = this;
    const requests = examples.map(({ recording }) => embeddedDocument(recording.consumerRequest));
    const vectors = await embedder.embed(requests).catch((error: unknown): Float32Array[] => {
      warnRarely(log, 'embedding', { error: messageOf(error) }, 'Recordings are kept without vectors');
      return [];
    });
    const entries = examples.map(({ identity, recording, circumstances }, index) => {
      const vector = vectors[index];
      return {
        id: idOf(identity, recording.consumerResponse.status),
        at: recording.at,
        value: format.encode({
          recording: pack(recording),
          variant: identity.variant(varyOf(recording)),
          circumstances,
        }),
        embedding: vector && { vector, partition: identity.partition(recording.route, embedder.name) },
      };
    });
    await this.collection.put(entries);
  }

  /** Returns what was known when this same request last succeeded. */
  async circumstancesOf(identity: RequestIdentity): Promise<Circumstances | undefined> {
    const [entry] = await this.collection.get([idOf(identity, 200)]);
    const stored = format.decode(entry?.value);
    return stored && 'recording' in stored ? stored.circumstances : undefined;
  }

  /** Unless `anyHeaders` is set, an example counts only if its request had the same significant headers. */
  async nearest(
    identity: RequestIdentity,
    to: Embedding,
    count: number,
    anyHeaders = false,
  ): Promise<NearbyRecording[]> {
    return (await this.collection.nearest(to, count)).flatMap(({ value, distance }) => {
      const stored = format.decode(value);
      if (!stored || !('recording' in stored)) return [];
      const { recording, variant, circumstances } = stored;
      const isAlike =
        variant === identity.variant(varyOf(recording)) &&
        (anyHeaders || identity.hasHeadersOf(recording.consumerRequest));
      return isAlike ? [Object.assign(unpack(recording), { distance, circumstances })] : [];
    });
  }
}
