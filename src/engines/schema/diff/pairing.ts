/** Past this many pairs, only what is equal is matched. */
const MAX_COMPARISONS = 250_000;

export interface Pairing<T> {
  pairs: [before: T, after: T][];
  removed: T[];
  added: T[];
}

export function pairByKey<T>(
  before: readonly T[],
  after: readonly T[],
  keyOf: (item: T) => string,
): Pairing<T> {
  const waiting = new Map<string, T[]>();
  for (const item of after.toReversed()) {
    const key = keyOf(item);
    if (waiting.has(key)) waiting.get(key)?.push(item);
    else waiting.set(key, [item]);
  }
  const pairs = before.flatMap((item): [T, T][] => {
    const other = waiting.get(keyOf(item))?.pop();
    return other === undefined ? [] : [[item, other]];
  });
  return withRest(pairs, before, after);
}

/** The likest first, and none whose likeness is 0. */
export function pairByLikeness<T>(
  before: readonly T[],
  after: readonly T[],
  likeness: (a: T, b: T) => number,
): Pairing<T> {
  const candidates = (before.length * after.length > MAX_COMPARISONS ? [] : before)
    .flatMap((a) => after.map((b) => ({ a, b, score: likeness(a, b) })))
    .filter(({ score }) => score > 0)
    .sort((one, other) => other.score - one.score);
  const [left, right] = [new Set(before), new Set(after)];
  const pairs: [T, T][] = [];
  for (const { a, b } of candidates) if (left.has(a) && right.delete(b) && left.delete(a)) pairs.push([a, b]);
  return withRest(pairs, before, after);
}

function withRest<T>(pairs: [T, T][], before: readonly T[], after: readonly T[]): Pairing<T> {
  const [left, right] = [new Set(pairs.map(([a]) => a)), new Set(pairs.map(([, b]) => b))];
  return {
    pairs,
    removed: before.filter((one) => !left.has(one)),
    added: after.filter((one) => !right.has(one)),
  };
}

/** From 0 to 1. */
export function overlap(a: Iterable<string>, b: Iterable<string>): number {
  const [left, right] = [new Set(a), new Set(b)];
  const shared = [...left].filter((one) => right.has(one)).length;
  return shared === 0 ? 0 : shared / (left.size + right.size - shared);
}
