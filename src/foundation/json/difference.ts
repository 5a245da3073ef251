import Big from 'big.js';
import { open } from './parse.js';
import { JsonNumber, type Json, type JsonPath } from './value.js';

export interface Difference {
  path: JsonPath;
  /** Undefined where that side has nothing. */
  left: Json | undefined;
  right: Json | undefined;
}

/** The deepest places in which two values differ. Order of keys and spelling of numbers do not count. */
export function* differences(
  left: Json | undefined,
  right: Json | undefined,
  path: JsonPath = [],
): Generator<Difference> {
  if (left === right) return;
  const [a, b] = [left, right].map((side) => (side === undefined ? undefined : open(side)));
  if (a instanceof Map && b instanceof Map) {
    for (const key of new Set([...a.keys(), ...b.keys()]))
      yield* differences(a.get(key), b.get(key), [...path, key]);
  } else if (Array.isArray(a) && Array.isArray(b)) {
    for (let index = 0; index < Math.max(a.length, b.length); index++) {
      yield* differences(a[index], b[index], [...path, index]);
    }
  } else if (a instanceof JsonNumber && b instanceof JsonNumber ? !new Big(a.text).eq(b.text) : a !== b) {
    yield { path, left, right };
  }
}

export const isSameJson = (left: Json | undefined, right: Json | undefined): boolean =>
  differences(left, right).next().done === true;
