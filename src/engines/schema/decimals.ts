// Exact arithmetic on the text of JSON numbers. Doubles hold neither 0.01 nor every 64-bit integer.
import Big from 'big.js';
import { withCanonicalNumbers } from '../../foundation/json/canonical.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';

export const compareNumbers = (a: string, b: string): -1 | 0 | 1 => (a === b ? 0 : new Big(a).cmp(b));

/** It never expands an exponent, so `1e999999` is as quick as any other value. */
export function isMultipleOf(value: string, divisor: string): boolean {
  const [a, b] = [scaled(value), scaled(divisor)];
  if (a.digits === '0' || b.digits === '0') return a.digits === '0';
  if (!(a.power >= b.power)) return false;
  // A power of ten supplies only the factors 2 and 5, and the divisor has fewer than four of those per digit.
  const shift = Math.min(a.power - b.power, 4 * b.digits.length);
  return (BigInt(a.digits) * 10n ** BigInt(shift)) % BigInt(b.digits) === 0n;
}

/** The number is `digits` times ten to the `power`, and `digits` has no trailing zeros. */
function scaled(text: string): { digits: string; power: number } {
  const { c, e } = new Big(text);
  return { digits: c.join(''), power: e - c.length + 1 };
}

/** A text that two values share exactly when JSON Schema holds them equal, as it does `1` and `1.0`. */
export function valueKey(value: Json): string {
  const key = withCanonicalNumbers(compactJson(value, { sortKeys: true }));
  return key === '-0' ? '0' : key;
}
