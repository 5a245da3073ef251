/** A search looks at this many of a partition's newest vectors, so that its time is bounded. */
export const SCANNED_VECTORS = 2000;

export function vectorBytes(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer, vector.byteOffset, vector.byteLength);
}

/** Holds vectors of one length in a flat array, for a brute-force nearest-neighbour search. */
export class VectorTable {
  private readonly ids: string[] = [];
  private readonly squaredNorms: number[] = [];
  private readonly numbers: Float32Array;

  /** Skips vectors of another length, which a different embedding model wrote. */
  constructor(
    private readonly width: number,
    rows: readonly (readonly [id: string, vector: Uint8Array])[],
  ) {
    this.numbers = new Float32Array(rows.length * width);
    const bytes = new Uint8Array(this.numbers.buffer);
    for (const [id, vector] of rows) {
      if (vector.byteLength !== width * 4) continue;
      const start = this.ids.length * width;
      bytes.set(vector, start * 4);
      this.ids.push(id);
      this.squaredNorms.push(squaredNorm(this.numbers.subarray(start, start + width)));
    }
  }

  get byteLength(): number {
    return this.numbers.byteLength;
  }

  /** Returns the `count` rows with the smallest cosine distance to `query`. */
  nearest(query: Float32Array, count: number): Hit[] {
    const { numbers, width } = this;
    const queryNorm = squaredNorm(query);
    // The built-in embedder's vectors are sparse, so only the query's non-zero dimensions are multiplied.
    const used = [...query.keys()].filter((index) => query[index] !== 0);
    const hits = this.ids.map((id, row) => {
      let dot = 0;
      for (const index of used) dot += (query[index] ?? 0) * (numbers[row * width + index] ?? 0);
      return { id, distance: 1 - dot / (Math.sqrt(queryNorm * (this.squaredNorms[row] ?? 0)) || 1) };
    });
    return closest(hits, count);
  }
}

function squaredNorm(vector: Float32Array): number {
  let sum = 0;
  for (let index = 0; index < vector.length; index++) sum += (vector[index] ?? 0) ** 2;
  return sum;
}

export interface Hit {
  id: string;
  distance: number;
}

export function closest(hits: Hit[], count: number): Hit[] {
  return hits.sort((a, b) => a.distance - b.distance).slice(0, count);
}

/** Fetches the entry of each hit, and skips those that have expired since they were indexed. */
export async function resolveHits<Found extends object>(
  hits: readonly Hit[],
  get: (ids: string[]) => Promise<(Found | undefined)[]>,
): Promise<(Found & { distance: number })[]> {
  const entries = await get(hits.map(({ id }) => id));
  return hits.flatMap(({ distance }, index) => {
    const entry = entries[index];
    return entry ? [Object.assign(entry, { distance })] : [];
  });
}
