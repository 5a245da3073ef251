import { shapeOf } from '../../../foundation/json/shape.js';
import type { Example } from '../example.js';

/** How the upstream's new shape differs from its old, in the entries of `shapeOf`. */
export interface ShapeChange {
  lost: string[];
  gained: string[];
  /** Every entry of the new shape that has been seen. */
  known: string[];
}

/** Null says nothing about a field's type, and may stand where a whole object was. */
const hasType = (entry: string): boolean => !entry.endsWith(':null');

/** In each example, `from` is the new response and `to` is the old one. */
export function shapeChangeIn(examples: readonly Example[]): ShapeChange {
  const before = new Set(examples.flatMap(({ to }) => shapeOf(to)));
  const after = new Set(examples.flatMap(({ from }) => shapeOf(from)));
  const stillThere = (entry: string) => after.has(entry) || after.has(entry.replace(/\w+$/, 'null'));
  return {
    lost: [...before].filter((entry) => hasType(entry) && !stillThere(entry)).sort(),
    gained: [...after].filter((entry) => hasType(entry) && !before.has(entry)).sort(),
    known: [...after].sort(),
  };
}

/** Whether a body has the new shape. One in the old shape must skip the repair, as both versions may be serving. */
export function hasNewShape({ lost, gained }: ShapeChange, shape: readonly string[]): boolean {
  const has = new Set(shape);
  return (
    !lost.some((entry) => has.has(entry)) && (gained.length === 0 || gained.some((entry) => has.has(entry)))
  );
}
