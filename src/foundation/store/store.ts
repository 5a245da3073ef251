/** The layout of keys and tables. A release that changes it must migrate what this one wrote. */
export const STORE_FORMAT = 1;

/** What replicas share, and what outlives a restart. test/store/contract.test.ts says what each call promises. */
export interface Store {
  get(key: string): Promise<string | undefined>;
  /** With no `ttlMs`, the document stays. */
  put(key: string, value: string, ttlMs?: number): Promise<void>;
  /** Returns the value that the key has afterwards, whoever wrote it. */
  putIfAbsent(key: string, value: string): Promise<string>;
  /** Adds to a counter and returns the sum. The first addition sets its life. */
  add(key: string, amount: number, ttlMs: number): Promise<number>;
  /** Undefined while another holds it. */
  lease(name: string, ttlMs: number): Promise<Lease | undefined>;
  collection(name: string, retention: Retention): Collection;
  table(name: string): Table;
  readonly queue: Queue;
  notify(topic: string): Promise<void>;
  /** Notices are a hint and may be lost, so a listener also checks for itself now and then. Returns the way to stop. */
  watch(topic: string, listener: () => void): () => void;
  /** Rejects when the store cannot be used. */
  check(): Promise<void>;
  traits(): Promise<Traits>;
  close(): Promise<void>;
}

/** How a store is set up, for `sqoin doctor`. */
export interface Traits {
  /** Between machines. */
  isShared: boolean;
  searchesInServer: boolean;
  isDurable: boolean;
  /** It may drop keys that have no expiry. */
  mayEvict: boolean;
}

export interface Lease {
  /** False when it ran out and is no longer this holder's. */
  renew(): Promise<boolean>;
  release(): Promise<void>;
}

/** Rows that stay until they are removed. A change is as durable as a queued write. */
export interface Table {
  get(id: string): Promise<string | undefined>;
  /** In no order. */
  list(): Promise<string[]>;
  /** Changes a row only if it still is `expected`. Undefined stands for no row. */
  swap(id: string, expected: string | undefined, next: string | undefined): Promise<boolean>;
}

export interface QueueItem {
  id: string;
  lane: string;
  value: string;
}

/** Items in lanes, each of which keeps its order. Nothing in it ever expires. */
export interface Queue {
  /** Resolves once the item is stored. The capacity is for all lanes together. */
  push(
    item: QueueItem,
    capacity: { maxItems: number; maxBytes: number },
  ): Promise<'added' | 'exists' | 'full'>;
  get(ids: readonly string[]): Promise<(QueueItem | undefined)[]>;
  /** Oldest first. */
  ids(lane: string, limit: number): Promise<string[]>;
  /** The length of each lane that is not empty. */
  lanes(): Promise<Map<string, number>>;
  /** With another lane, the item moves to that one's end. False if it is gone. */
  update(item: QueueItem): Promise<boolean>;
  remove(id: string): Promise<boolean>;
  /** The oldest item of a lane, unless another holds it. Removing or moving the item ends the claim. */
  claim(lane: string, ttlMs: number): Promise<(Lease & { item: QueueItem }) | undefined>;
}

export interface Retention {
  maxAgeMs: number;
  maxBytes: number;
}

export interface Entry {
  /** Letters, digits and dashes. */
  id: string;
  /** Milliseconds since the epoch. */
  at: number;
  value: string;
}

export interface Embedding {
  /** Hex digits. A search never leaves its partition. */
  partition: string;
  vector: Float32Array;
}

export type NewEntry = Entry & { embedding?: Embedding };

export interface Neighbour extends Entry {
  /** Cosine distance: 0 is the same direction, 2 the opposite. */
  distance: number;
}

export interface PageRequest {
  /** Both ends are included. */
  from?: number;
  to?: number;
  /** The last entry of the page before. */
  after?: Pick<Entry, 'id' | 'at'>;
  limit: number;
}

/** Entries in order of time. The oldest leave when they pass the age, or the whole passes the size. */
export interface Collection {
  /** An entry replaces one with the same id, unless that one is newer. */
  put(entries: readonly NewEntry[]): Promise<void>;
  get(ids: readonly string[]): Promise<(Entry | undefined)[]>;
  /** Newest first. */
  page(request: PageRequest): Promise<Entry[]>;
  /** Nearest first. */
  nearest(to: Embedding, count: number): Promise<Neighbour[]>;
  /** Removes what has aged out. Reads never return it in any case. */
  trim(): Promise<void>;
}

/** What an entry counts towards `maxBytes`, with an allowance for its keys and index entries. */
export function sizeOf({ value, embedding }: NewEntry): number {
  return Buffer.byteLength(value) + (embedding?.vector.byteLength ?? 0) + 200;
}
