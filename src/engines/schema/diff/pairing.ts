/** Above this many comparisons, nothing is paired by similarity. */
const MAX_COMPARISONS = 250_000;

export interface PairedItems<T> {
  pairs: [before: T, after: T][];
  removed: T[];
  added: T[];
}

function pairByKey<T>(before: readonly T[], after: readonly T[], keyOf: (item: T) => string): PairedItems<T> {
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

/** Pairs by the first key, then what is left by the second, and so on. */
export function pairByKeys<T>(
  before: readonly T[],
  after: readonly T[],
  ...keys: ((item: T) => string)[]
): PairedItems<T> {
  let result: PairedItems<T> = { pairs: [], removed: [...before], added: [...after] };
  for (const keyOf of keys) {
    if (result.removed.length === 0 || result.added.length === 0) break;
    const { pairs, ...rest } = pairByKey(result.removed, result.added, keyOf);
    result = { pairs: [...result.pairs, ...pairs], ...rest };
  }
  return result;
}

/** Pairs items greedily, most similar first. Items whose similarity is 0 are never paired. */
export function pairBySimilarity<T>(
  before: readonly T[],
  after: readonly T[],
  similarity: (a: T, b: T) => number,
): PairedItems<T> {
  const candidates = (before.length * after.length > MAX_COMPARISONS ? [] : before)
    .flatMap((a) => after.map((b) => ({ a, b, score: similarity(a, b) })))
    .filter(({ score }) => score > 0)
    .sort((one, other) => other.score - one.score);
  const [left, right] = [new Set(before), new Set(after)];
  const pairs: [T, T][] = [];
  for (const { a, b } of candidates) if (left.has(a) && right.delete(b) && left.delete(a)) pairs.push([a, b]);
  return withRest(pairs, before, after);
}

function withRest<T>(pairs: [T, T][], before: readonly T[], after: readonly T[]): PairedItems<T> {
  const [left, right] = [new Set(pairs.map(([a]) => a)), new Set(pairs.map(([, b]) => b))];
  return {
    pairs,
    removed: before.filter((one) => !left.has(one)),
    added: after.filter((one) => !right.has(one)),
  };
}

/** The share of all items that are in both sets, from 0 to 1. */
export function jaccardIndex(a: Iterable<string>, b: Iterable<string>): number {
  const [left, right] = [new Set(a), new Set(b)];
  const shared = [...left].filter((one) => right.has(one)).length;
  return shared === 0 ? 0 : shared / (left.size + right.size - shared);
}

/** The items that only the first list has, and those that only the second has. */
export function removedAndAdded(before: Iterable<string>, after: Iterable<string>): [string[], string[]] {
  const [left, right] = [new Set(before), new Set(after)];
  return [[...left].filter((one) => !right.has(one)), [...right].filter((one) => !left.has(one))];
}

export function repeatedIn(items: readonly string[]): string[] {
  const seen = new Set<string>();
  return items.filter((item) => seen.has(item) || !seen.add(item));
}
