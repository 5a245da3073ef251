import { childrenOf, isTrivialValue, type PooledValue } from './value.js';

const MAX_CELLS = 40_000;
const contents = new WeakMap<PooledValue, Set<string>>();

/** The texts and words in a value, which mostly survive whatever a mapping does to it. */
function contentOf(value: PooledValue): Set<string> {
  let content = contents.get(value);
  if (!content) {
    content = new Set();
    const text = isTrivialValue(value) ? undefined : value.text?.toLowerCase();
    if (text !== undefined) content.add(text);
    for (const word of text?.slice(0, 200).match(/[\p{L}\d]{3,}/gu) ?? []) content.add(word);
    for (const child of childrenOf(value)) for (const part of contentOf(child)) content.add(part);
    contents.set(value, content);
  }
  return content;
}

/** From 0 to 1: how much of the wanted element's content the source element has. */
export function contentOverlap(from: PooledValue, to: PooledValue): number {
  if (from.id === to.id) return 1;
  const [have, want] = [contentOf(from), contentOf(to)];
  let shared = 0;
  for (const part of want) if (have.has(part)) shared++;
  return shared === 0 ? 0 : (shared / want.size) * 0.9 + (shared / have.size) * 0.1;
}

/** For each wanted element, the index of the source element that it comes from, if any. Order is kept. */
export function align(from: readonly PooledValue[], to: readonly PooledValue[]): (number | undefined)[] {
  if (from.length * to.length > MAX_CELLS) return alignGreedily(from, to);
  const width = to.length + 1;
  const best = new Float64Array((from.length + 1) * width);
  const at = (i: number, j: number) => best[i * width + j] ?? 0;
  for (const [i, source] of [...from.entries()].reverse()) {
    for (const [j, wanted] of [...to.entries()].reverse()) {
      const shared = contentOverlap(source, wanted);
      best[i * width + j] = Math.max(at(i + 1, j), at(i, j + 1), shared > 0 ? shared + at(i + 1, j + 1) : 0);
    }
  }
  const sources: (number | undefined)[] = to.map(() => undefined);
  for (let i = 0, j = 0; i < from.length && j < to.length;) {
    if (at(i, j) === at(i + 1, j)) i++;
    else if (at(i, j) === at(i, j + 1)) j++;
    else sources[j++] = i++;
  }
  return sources;
}

/** A cheaper alignment for long lists: each wanted element takes the best of the next 50 source elements. */
function alignGreedily(from: readonly PooledValue[], to: readonly PooledValue[]): (number | undefined)[] {
  let next = 0;
  return to.map((wanted) => {
    const scores = from.slice(next, next + 50).map((source) => contentOverlap(source, wanted));
    const top = Math.max(0, ...scores);
    if (top === 0) return undefined;
    next += scores.indexOf(top) + 1;
    return next - 1;
  });
}
