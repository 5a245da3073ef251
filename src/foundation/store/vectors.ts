import { LRUCache } from 'lru-cache';
import type { Embedding, Entry, Neighbour, NewEntry } from './store.js';

/** A search looks at this many of a partition's newest vectors, so that its time is bounded. */
export const SCANNED_VECTORS = 2000;

export function vectorBytes(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer, vector.byteOffset, vector.byteLength);
}

export interface Hit {
  id: string;
  /** The time of the entry when it was indexed. */
  at: number;
  distance: number;
}

export type VectorRow = readonly [id: string, at: number, vector: Uint8Array];

/** Holds vectors of one length in a flat array, for a brute-force nearest-neighbour search. */
export class VectorTable {
  private readonly rows: (readonly [id: string, at: number])[];
  /** Unit vectors, laid out dimension by dimension, so that a sparse query reads only a few contiguous runs. */
  private readonly numbers: Float32Array;

  /** Skips vectors of another length, which a different embedding model wrote. */
  constructor(width: number, rows: readonly VectorRow[]) {
    const fitting = rows.filter(([, , vector]) => vector.byteLength === width * 4);
    this.rows = fitting.map(([id, at]) => [id, at]);
    this.numbers = new Float32Array(fitting.length * width);
    const vector = new Float32Array(width);
    const bytes = new Uint8Array(vector.buffer);
    for (const [row, [, , stored]] of fitting.entries()) {
      bytes.set(stored);
      const norm = normOf(vector);
      for (let index = 0; index < width; index++)
        if (vector[index] !== 0) this.numbers[index * fitting.length + row] = (vector[index] ?? 0) / norm;
    }
  }

  get byteLength(): number {
    return this.numbers.byteLength;
  }

  /** Returns the `count` rows with the smallest cosine distance to `query`. Earlier rows win ties. */
  nearest(query: Float32Array, count: number): Hit[] {
    const { numbers, rows } = this;
    const { length } = rows;
    const norm = normOf(query);
    const dots = new Float64Array(length);
    for (let index = 0; index < query.length; index++) {
      const weight = (query[index] ?? 0) / norm;
      if (weight === 0) continue;
      for (let row = 0, at = index * length; row < length; row++, at++)
        dots[row] = (dots[row] ?? 0) + weight * (numbers[at] ?? 0);
    }
    const hits: Hit[] = [];
    for (let row = 0; row < length; row++) {
      const distance = 1 - (dots[row] ?? 0);
      if (hits.length === count && distance >= (hits[count - 1]?.distance ?? 0)) continue;
      const [id = '', at = 0] = rows[row] ?? [];
      hits.splice(hits.findLastIndex((hit) => hit.distance <= distance) + 1, 0, { id, at, distance });
      if (hits.length > count) hits.pop();
    }
    return hits;
  }
}

function normOf(vector: Float32Array): number {
  let sum = 0;
  for (let index = 0; index < vector.length; index++) sum += (vector[index] ?? 0) ** 2;
  return Math.sqrt(sum) || 1;
}

const TABLE_CACHE_BYTES = 4 << 20;
const ENTRY_CACHE_CHARACTERS = 3 << 20;

/** Keeps what searches have read. Little is recorded during an outage, so it mostly stays valid throughout one. */
export class SearchCache {
  private readonly tables = new LRUCache<string, { revision: string; table: VectorTable }>({
    maxSize: TABLE_CACHE_BYTES,
    sizeCalculation: ({ table }) => table.byteLength + 1024,
  });
  private readonly entries = new LRUCache<string, Entry>({
    maxSize: ENTRY_CACHE_CHARACTERS,
    sizeCalculation: ({ value }) => value.length + 100,
  });

  /** `revision` must change whenever the partition's vectors do. */
  async table(
    { partition, vector }: Embedding,
    revision: string,
    read: () => VectorRow[] | Promise<VectorRow[]>,
  ): Promise<VectorTable> {
    const key = `${partition} ${vector.length}`;
    const known = this.tables.get(key);
    if (known?.revision === revision) return known.table;
    const table = new VectorTable(vector.length, await read());
    this.tables.set(key, { revision, table });
    return table;
  }

  /** A cached entry is checked by its time, which a replacement within the same millisecond does not change. */
  forget(entries: readonly NewEntry[]): void {
    for (const { id, embedding } of entries) {
      this.entries.delete(id);
      if (embedding) this.tables.delete(`${embedding.partition} ${embedding.vector.length}`);
    }
  }

  /** Returns the entry of each hit, and skips those that have expired since they were indexed. */
  async resolve(
    hits: readonly Hit[],
    oldestKept: number,
    get: (ids: string[]) => Promise<(Entry | undefined)[]>,
  ): Promise<Neighbour[]> {
    const found = hits.map(({ id, at }) => {
      const entry = this.entries.get(id);
      return entry?.at === at && at >= oldestKept ? entry : undefined;
    });
    const missing = hits.filter((_, index) => !found[index]).map(({ id }) => id);
    const fetched = missing.length > 0 ? await get(missing) : [];
    for (const entry of fetched) if (entry) this.entries.set(entry.id, entry);
    return hits.flatMap(({ distance }, index) => {
      const entry = found[index] ?? fetched.shift();
      return entry ? [{ id: entry.id, at: entry.at, value: entry.value, distance }] : [];
    });
  }
}
