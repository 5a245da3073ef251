/** A search looks at this many of a partition's newest vectors, so that its time is bounded. */
export const SCANNED_VECTORS = 2000;

export function vectorBytes(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer, vector.byteOffset, vector.byteLength);
}

/** Undefined for a vector of another length, which some other embedder wrote. */
export function cosineDistance(query: Float32Array, stored: Uint8Array): number | undefined {
  if (stored.byteLength !== query.byteLength) return undefined;
  const view = new DataView(stored.buffer, stored.byteOffset, stored.byteLength);
  let dot = 0;
  let queryNorm = 0;
  let storedNorm = 0;
  for (let index = 0; index < query.length; index++) {
    const a = query[index] ?? 0;
    const b = view.getFloat32(index * 4, true);
    dot += a * b;
    queryNorm += a * a;
    storedNorm += b * b;
  }
  return 1 - dot / (Math.sqrt(queryNorm * storedNorm) || 1);
}

export interface Hit {
  id: string;
  distance: number;
}

export function closest(hits: Hit[], count: number): Hit[] {
  return hits.sort((a, b) => a.distance - b.distance).slice(0, count);
}

/** Fetches the entries of hits, less those that have aged out since they were indexed. */
export async function resolveHits<Found>(
  hits: readonly Hit[],
  get: (ids: string[]) => Promise<(Found | undefined)[]>,
): Promise<(Found & { distance: number })[]> {
  const entries = await get(hits.map(({ id }) => id));
  return hits.flatMap(({ distance }, index) => {
    const entry = entries[index];
    return entry ? [{ ...entry, distance }] : [];
  });
}
