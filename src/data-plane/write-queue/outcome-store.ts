import type { StoredRequest, StoredResponse } from '../recording/recording.js';
import type { Collection, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { PredictedOutcome, WriteSummary } from './queued-write.js';

/** The record of a request that has left the queue. It holds no secrets. */
export interface ReplayOutcome extends WriteSummary {
  state: 'done' | 'dropped';
  endedAt: number;
  request?: StoredRequest | undefined;
  response?: StoredResponse | undefined;
  forecast?: Pick<PredictedOutcome, 'response' | 'confidence' | 'provisional'> | undefined;
  /** Maps each provisional id to the real one. */
  ids: Record<string, string>;
}

const format = versioned<ReplayOutcome>(1);
const MAX_BYTES = 64 << 20;

export class OutcomeStore {
  readonly collection: Collection;

  constructor(store: Store, maxAgeMs: number) {
    this.collection = store.collection('replays', { maxAgeMs, maxBytes: MAX_BYTES, priority: 'queue' });
  }

  put(outcome: ReplayOutcome): Promise<void> {
    return this.collection.put([{ id: outcome.id, at: outcome.endedAt, value: format.encode(outcome) }]);
  }

  async get(id: string): Promise<ReplayOutcome | undefined> {
    const [entry] = await this.collection.get([id]);
    return format.decode(entry?.value);
  }

  async latest(limit: number): Promise<ReplayOutcome[]> {
    return (await this.collection.page({ limit })).flatMap(({ value }) => format.decode(value) ?? []);
  }
}
