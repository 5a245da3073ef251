import { setTimeout as sleep } from 'node:timers/promises';
import { SqoinError } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import type { Collection, Lease, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { CollectionName } from './resource.js';

/** One stored record. `sent` and `shown` are JSON text with secrets redacted. */
export interface MockRecord {
  /** A digest of its id, which may be a secret. */
  key: string;
  /** The fields that the caller sent. */
  sent?: string;
  /** The record as the last response showed it, including generated fields. */
  shown?: string;
  /** A deleted record keeps its fields while there is room, so that a cursor can find its place in a sorted list. */
  isDeleted?: boolean;
  /** False for a singleton such as `/settings`, which does not appear in its parent's list. */
  isListed: boolean;
}

export interface MockCollection {
  /** How many ids have been given out. */
  sequence: number;
  /** The records, oldest first. `kept` is the field's stored name. */
  kept: MockRecord[];
  /** The records under the collection's legacy path have been copied into it. */
  hasLegacy?: boolean;
}

const RETENTION = { maxAgeMs: 24 * 60 * 60 * 1000, maxBytes: 64 << 20 };
export const MAX_RECORDS = 1000;
const MAX_COLLECTION_BYTES = 1 << 20;
const LEASE_MS = 5000;
const RETRY_MS = 10;
const FORMAT = versioned<MockCollection>(1);

/** Stores what callers have written to the mock, as one document for each caller and collection. */
export class MockState {
  private readonly collections: Collection;
  /** The last pending change to each collection. Changes in one replica queue here and do not compete for the lease. */
  private readonly pendingChanges = new Map<string, Promise<unknown>>();

  constructor(private readonly store: Store) {
    this.collections = store.collection('dummy', RETENTION);
  }

  async read(caller: string, name: CollectionName): Promise<MockCollection> {
    return (await this.load(caller, name)).collection;
  }

  /** Lets `edit` change a collection under a lease that excludes other replicas. Nothing is saved if it throws. */
  change<T>(caller: string, name: CollectionName, edit: (collection: MockCollection) => T): Promise<T> {
    const id = digest(caller, name.path);
    const changed = (this.pendingChanges.get(id) ?? Promise.resolve()).then(() =>
      this.changeNow(caller, name, edit),
    );
    const settled = changed
      .catch(() => undefined)
      .then(() => {
        if (this.pendingChanges.get(id) === settled) this.pendingChanges.delete(id);
      });
    this.pendingChanges.set(id, settled);
    return changed;
  }

  private async changeNow<T>(
    caller: string,
    name: CollectionName,
    edit: (collection: MockCollection) => T,
  ): Promise<T> {
    const id = digest(caller, name.path);
    const lease = await this.waitForLease(id);
    try {
      const { collection, at } = await this.load(caller, name);
      const result = edit(collection);
      evict(collection);
      if (!(await orUnavailable(lease.renew()))) throw busy();
      // The store keeps the newer of two entries, and the clocks of replicas differ.
      await orUnavailable(
        this.collections.put([{ id, at: Math.max(Date.now(), at + 1), value: FORMAT.encode(collection) }]),
      );
      return result;
    } finally {
      // If the release fails, the lease expires.
      await lease.release().catch(() => undefined);
    }
  }

  private async load(
    caller: string,
    { path, legacyPath }: CollectionName,
  ): Promise<{ collection: MockCollection; at: number }> {
    const entryAt = async (one: string) =>
      (await orUnavailable(this.collections.get([digest(caller, one)])))[0];
    const entry = await entryAt(path);
    const collection = FORMAT.decode(entry?.value) ?? { sequence: 0, kept: [] };
    const legacy =
      legacyPath === undefined || collection.hasLegacy
        ? undefined
        : FORMAT.decode((await entryAt(legacyPath))?.value);
    if (legacy) {
      const keys = new Set(collection.kept.map(({ key }) => key));
      collection.kept.unshift(...legacy.kept.filter(({ key }) => !keys.has(key)));
      collection.sequence = Math.max(collection.sequence, legacy.sequence);
      collection.hasLegacy = true;
    }
    return { collection, at: entry?.at ?? 0 };
  }

  private async waitForLease(id: string): Promise<Lease> {
    // The wait is long enough for the lease of a dead replica to expire.
    const end = Date.now() + 2 * LEASE_MS;
    while (Date.now() < end) {
      const lease = await orUnavailable(this.store.lease(`dummy:${id}`, LEASE_MS));
      if (lease) return lease;
      await sleep(Math.random() * RETRY_MS);
    }
    throw busy();
  }
}

/** Replaces the record that has the same key, or else appends the record. */
export function upsert(collection: MockCollection, record: MockRecord): void {
  if (bytesOf(record) > MAX_COLLECTION_BYTES)
    throw new SqoinError(
      'BODY_TOO_LARGE',
      `dummy mode keeps at most ${MAX_COLLECTION_BYTES} bytes in a collection`,
    );
  const index = collection.kept.findIndex(({ key }) => key === record.key);
  collection.kept[index === -1 ? collection.kept.length : index] = record;
}

const bytesOf = ({ sent = '', shown = '' }: MockRecord): number =>
  Buffer.byteLength(sent) + Buffer.byteLength(shown);

function evict({ kept }: MockCollection): void {
  let bytes = kept.reduce((sum, record) => sum + bytesOf(record), 0);
  for (const record of kept) {
    if (!record.isDeleted || bytes <= MAX_COLLECTION_BYTES) continue;
    bytes -= bytesOf(record);
    record.sent = record.shown = undefined;
  }
  while (kept.length > MAX_RECORDS || bytes > MAX_COLLECTION_BYTES)
    bytes -= kept.splice(0, 1).reduce((sum, record) => sum + bytesOf(record), 0);
}

const busy = () =>
  new SqoinError('STORE_UNAVAILABLE', 'another replica is changing this collection; try again');

function orUnavailable<T>(call: Promise<T>): Promise<T> {
  return call.catch((cause: unknown) => {
    throw new SqoinError('STORE_UNAVAILABLE', 'the store, which holds the dummy state, cannot be used', {
      cause,
    });
  });
}
