import type { Database, RootDatabase } from 'lmdb';
import {
  sizeOf,
  type Collection,
  type Embedding,
  type Entry,
  type Neighbour,
  type NewEntry,
  type PageRequest,
  type Retention,
} from '../store.js';
import { SCANNED_VECTORS, SearchCache, vectorBytes, type VectorRow } from '../vectors.js';
import type { Writer } from './writer.js';

type Header = [at: number, size: number, partition: string | null];

/** Limits the evictions in one transaction, because a transaction blocks the main thread. */
const MAX_EVICTIONS = 500;

export class EmbeddedCollection implements Collection {
  private readonly headers: Database<Header, string>;
  /** Values are keyed by time, so that writes append and the oldest entries come first. */
  private readonly values: Database<string, [at: number, id: string]>;
  private readonly vectors: Database<Buffer, [partition: string, at: number, id: string]>;
  private readonly totals: Database<number, string>;
  /** The key in `totals` of a counter that rises when any process changes the vectors. It invalidates the cache. */
  private readonly revisionKey: string;
  private readonly searchCache = new SearchCache();

  constructor(
    private readonly root: RootDatabase,
    private readonly writer: Writer,
    private readonly name: string,
    private readonly retention: Retention,
  ) {
    this.headers = root.openDB(`${name}.headers`, { encoding: 'json' });
    this.values = root.openDB(`${name}.values`, { encoding: 'string' });
    this.vectors = root.openDB(`${name}.vectors`, { encoding: 'binary' });
    this.totals = root.openDB('totals', { encoding: 'json' });
    this.revisionKey = `${name}.revision`;
  }

  async put(entries: readonly NewEntry[]): Promise<void> {
    for (let pending = entries; await this.writer.transaction(() => this.write(pending));) pending = [];
    this.searchCache.forget(entries);
  }

  trim(): Promise<void> {
    return this.put([]);
  }

  get(ids: readonly string[]): Promise<(Entry | undefined)[]> {
    this.root.resetReadTxn();
    const entries = ids.map((id) => {
      const [at = -1] = this.headers.get(id) ?? [];
      const value = at < this.oldestKept() ? undefined : this.values.get([at, id]);
      return value === undefined ? undefined : { id, at, value };
    });
    return Promise.resolve(entries);
  }

  page({ from = 0, to = Number.MAX_SAFE_INTEGER - 1, after, limit }: PageRequest): Promise<Entry[]> {
    const range = this.values.getRange({
      reverse: true,
      start: after && after.at <= to ? [after.at, after.id] : [to + 1],
      exclusiveStart: true,
      end: [Math.max(from, this.oldestKept())],
      limit,
    });
    return Promise.resolve([...range].map(({ key: [at, id], value }) => ({ id, at, value })));
  }

  async nearest(to: Embedding, count: number): Promise<Neighbour[]> {
    this.root.resetReadTxn();
    const revision = String(this.totals.get(this.revisionKey) ?? 0);
    const table = await this.searchCache.table(to, revision, () => this.vectorsOf(to.partition));
    return this.searchCache.resolve(table.nearest(to.vector, count), this.oldestKept(), (ids) =>
      this.get(ids),
    );
  }

  private vectorsOf(partition: string): VectorRow[] {
    const newest = this.vectors.getRange({
      reverse: true,
      start: [partition, Number.MAX_SAFE_INTEGER],
      end: [partition, this.oldestKept()],
      limit: SCANNED_VECTORS,
    });
    return [...newest.map(({ key: [, at, id], value }) => [id, at, value] as const)];
  }

  private oldestKept(): number {
    return Math.max(0, Date.now() - this.retention.maxAgeMs);
  }

  /** Writes the entries and evicts old ones. Returns true if more remain to be evicted. */
  private write(entries: readonly NewEntry[]): boolean {
    let total = this.totals.get(this.name) ?? 0;
    for (const entry of entries) {
      const { id, at, value, embedding } = entry;
      const [existingAt = -1] = this.headers.get(id) ?? [];
      if (existingAt > at) continue;
      const size = sizeOf(entry);
      total += size - this.remove(id);
      this.headers.putSync(id, [at, size, embedding?.partition ?? null]);
      this.values.putSync([at, id], value);
      if (embedding) this.vectors.putSync([embedding.partition, at, id], vectorBytes(embedding.vector));
    }

    let evicted = 0;
    for (; evicted < MAX_EVICTIONS; evicted++) {
      const [oldest] = this.values.getKeys({ limit: 1 });
      if (!oldest || (total <= this.retention.maxBytes && oldest[0] >= this.oldestKept())) break;
      total -= this.remove(oldest[1]);
    }
    this.totals.putSync(this.name, total);
    if (evicted > 0 || entries.some(({ embedding }) => embedding))
      this.totals.putSync(this.revisionKey, (this.totals.get(this.revisionKey) ?? 0) + 1);
    return evicted === MAX_EVICTIONS;
  }

  /** Returns the size that it freed. */
  private remove(id: string): number {
    const header = this.headers.get(id);
    if (!header) return 0;
    const [at, size, partition] = header;
    this.headers.removeSync(id);
    this.values.removeSync([at, id]);
    if (partition !== null) this.vectors.removeSync([partition, at, id]);
    return size;
  }
}
