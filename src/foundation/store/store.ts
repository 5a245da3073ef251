/** The version of the layout of keys and tables. A release that changes the layout must migrate existing data. */
export const STORE_FORMAT = 1;

/** The state that replicas share and that survives a restart. test/integration/store/contract.test.ts is its specification. */
export interface Store {
  get(key: string): Promise<string | undefined>;
  /** Without `ttlMs`, the value never expires. */
  put(key: string, value: string, ttlMs?: number): Promise<void>;
  /** Returns the value that the key has afterwards, whoever wrote it. */
  putIfAbsent(key: string, value: string): Promise<string>;
  /** Adds to a counter and returns the sum. Only the first addition sets the expiry. It works in a full Redis. */
  add(key: string, amount: number, ttlMs: number): Promise<number>;
  /** Takes a lock that expires unless it is renewed. Returns undefined while someone else holds it. */
  lease(name: string, ttlMs: number): Promise<Lease | undefined>;
  collection(name: string, retention: Retention): Collection;
  /** A table that queued writes need can be written even when the store is full. */
  table(name: string, priority?: 'queue'): Table;
  readonly queue: Queue;
  notify(topic: string): Promise<void>;
  /** Subscribes to `notify` and returns a function that unsubscribes. Messages may be lost, so also poll. */
  watch(topic: string, listener: () => void): () => void;
  /** Rejects when the store cannot be used. */
  check(): Promise<void>;
  capabilities(): Promise<StoreCapabilities>;
  close(): Promise<void>;
}

/** Describes how a store is set up, for `sqoin doctor`. */
export interface StoreCapabilities {
  searchesInServer: boolean;
  /** The embedded store does not have this. */
  redis?: RedisSetup;
}

/** The settings of the server that holds the application's keys. One that Redis does not reveal is undefined. */
export interface RedisSetup {
  isCluster: boolean;
  replicas: number | undefined;
  appendOnly: boolean | undefined;
  appendFsync: string | undefined;
  skipsFsyncOnRewrite: boolean;
  evictionPolicy: string | undefined;
  usedBytes: number;
  /** This is 0 if there is no limit. */
  maxBytes: number;
}

/** Caches stop growing when Redis uses this share of its `maxmemory`. The rest is kept for the queue. */
export const CACHE_SHARE = 0.8;

export interface Lease {
  /** Returns false if this holder has lost the lease. */
  renew(): Promise<boolean>;
  release(): Promise<void>;
}

/** A set of rows that never expire. A change to a row is as durable as a queued write. */
export interface Table {
  get(id: string): Promise<string | undefined>;
  /** Returns all rows, in no particular order. */
  list(): Promise<string[]>;
  /** Compare-and-swap: changes a row only if it still equals `expected`. Undefined means that there is no row. */
  swap(id: string, expected: string | undefined, next: string | undefined): Promise<boolean>;
}

export interface QueueItem {
  id: string;
  partition: string;
  value: string;
}

/** A durable queue that is split into partitions, each of which is first in, first out. Items never expire. */
export interface Queue {
  /** Resolves once the item is durable. The capacity applies to all partitions together. */
  push(
    item: QueueItem,
    capacity: { maxItems: number; maxBytes: number },
  ): Promise<'added' | 'exists' | 'full'>;
  get(ids: readonly string[]): Promise<(QueueItem | undefined)[]>;
  /** Returns the ids in a partition, oldest first. */
  ids(partition: string, limit: number): Promise<string[]>;
  /** Returns the length of each partition that is not empty. */
  partitions(): Promise<Map<string, number>>;
  /** Replaces an item. If its partition differs, it moves to the end of that one. Returns false if it is gone. */
  update(item: QueueItem): Promise<boolean>;
  remove(id: string): Promise<boolean>;
  /**
   * Leases a partition's oldest item, unless it is already leased. Removing or moving the item ends the lease.
   * Of the queue's operations, a full Redis refuses only `push`.
   */
  claim(partition: string, ttlMs: number): Promise<Claim | undefined>;
}

export interface Claim extends Lease {
  item: QueueItem;
  /** Whether the previous holder let its lease expire, as it does when it dies during an attempt. */
  wasAbandoned: boolean;
}

export interface Retention {
  maxAgeMs: number;
  maxBytes: number;
  /**
   * This decides what happens when Redis runs out of memory. A `cache` gives way to the queue. What the `queue`
   * depends on is written all the same, and has no expiry in Redis that an eviction policy could go by.
   */
  priority?: 'cache' | 'queue';
}

export interface Entry {
  /** An id consists of letters, digits and dashes. */
  id: string;
  /** Milliseconds since the epoch. */
  at: number;
  value: string;
}

export interface Embedding {
  /** A hex string that scopes searches: `nearest` compares only vectors with the same partition. */
  partition: string;
  vector: Float32Array;
}

export type NewEntry = Entry & { embedding?: Embedding };

export interface Neighbour extends Entry {
  /** Cosine distance: 0 is the same direction, 2 the opposite. */
  distance: number;
}

export interface PageRequest {
  /** The time range includes both `from` and `to`. */
  from?: number;
  to?: number;
  /** The last entry of the previous page. */
  after?: Pick<Entry, 'id' | 'at'>;
  limit: number;
}

/** Holds entries in time order. The oldest are evicted when they exceed `maxAgeMs` or the total exceeds `maxBytes`. */
export interface Collection {
  /** An entry replaces one with the same id, unless that one is newer. */
  put(entries: readonly NewEntry[]): Promise<void>;
  get(ids: readonly string[]): Promise<(Entry | undefined)[]>;
  /** Returns entries newest first. */
  page(request: PageRequest): Promise<Entry[]>;
  /** Returns the entries whose embeddings are closest to `to`, nearest first. */
  nearest(to: Embedding, count: number): Promise<Neighbour[]>;
  /** Frees the space of expired entries. Reads skip them whether or not this has run. */
  trim(): Promise<void>;
}

/** Returns the size that an entry counts towards `maxBytes`, with an allowance for its keys and index entries. */
export function sizeOf({ value, embedding }: NewEntry): number {
  return Buffer.byteLength(value) + (embedding?.vector.byteLength ?? 0) + 200;
}
