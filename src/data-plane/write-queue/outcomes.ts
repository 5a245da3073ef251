import type { StoredRequest, StoredResponse } from '../recording/recording.js';
import type { Collection, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { PredictedOutcome, Summary } from './queued-write.js';

/** What is left of a queued request when it has gone. It holds no secret. */
export interface Outcome extends Summary {
  state: 'done' | 'dropped';
  endedAt: number;
  request?: StoredRequest | undefined;
  response?: StoredResponse | undefined;
  forecast?: Pick<PredictedOutcome, 'response' | 'confidence' | 'provisional'> | undefined;
  /** From provisional ids to real ones. */
  ids: Record<string, string>;
}

const format = versioned<Outcome>(1);
const MAX_BYTES = 64 << 20;

export class Outcomes {
  readonly collection: Collection;

  constructor(store: Store, maxAgeMs: number) {
    this.collection = store.collection('replays', { maxAgeMs, maxBytes: MAX_BYTES });
  }

  put(outcome: Outcome): Promise<void> {
    return this.collection.put([{ id: outcome.id, at: outcome.endedAt, value: format.encode(outcome) }]);
  }

  async get(id: string): Promise<Outcome | undefined> {
    const [entry] = await this.collection.get([id]);
    return format.decode(entry?.value);
  }

  async latest(limit: number): Promise<Outcome[]> {
    return (await this.collection.page({ limit })).flatMap(({ value }) => format.decode(value) ?? []);
  }
}
