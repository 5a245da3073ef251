import { LRUCache } from 'lru-cache';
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

/** This holds about 2,000 examples of 1 KB, which is as many as one search looks at. */
const DECODED_CHARACTERS = 6 << 20;

interface DecodedExample {
  value: string;
  recording: CachedRecording | undefined;
  variant: string;
  vary: string[];
  /** The verdict on the headers of the last request that found this example. */
  compared?: { headers: string; isAlike: boolean };
}

/** An error is stored beside the last success and not in its place, because the predictor learns from both. */
const idOf = (identity: RequestIdentity, status: number): string =>
  `example-${identity.requestKey()}${isSuccess(status) ? '' : '-error'}`;

/** The recorded exchanges from which the predictor builds its answers, searchable by the vectors of their requests. */
export class ExampleIndex {
  /** Similar requests find the same examples, so the latest are kept decoded. */
  private readonly decoded = new LRUCache<string, DecodedExample>({
    maxSize: DECODED_CHARACTERS,
    sizeCalculation: ({ value, recording }) =>
      value.length + (recording?.serverResponse?.body?.length ?? 0) + 1000,
  });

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
    const headers = JSON.stringify([
      identity.inputs.filter(([name]) => !name.startsWith('?')),
      identity.ignored.active,
    ]);
    return (await this.collection.nearest(to, count)).flatMap(({ id, value, distance }) => {
      const example = this.decode(id, value);
      const { recording, variant, vary } = example;
      if (!recording || variant !== identity.variant(vary)) return [];
      if (example.compared?.headers !== headers)
        example.compared = { headers, isAlike: identity.hasHeadersOf(recording.consumerRequest) };
      return anyHeaders || example.compared.isAlike ? [{ distance, ...recording }] : [];
    });
  }

  private decode(id: string, value: string): DecodedExample {
    let example = this.decoded.get(id);
    if (example?.value !== value) {
      const stored = format.decode(value);
      example =
        stored && 'recording' in stored
          ? {
              value,
              recording: { ...unpack(stored.recording), circumstances: stored.circumstances },
              variant: stored.variant,
              vary: varyOf(stored.recording),
            }
          : { value, recording: undefined, variant: '', vary: [] };
      this.decoded.set(id, example);
    }
    return example;
  }
}
