// CEL as the mapping engine evaluates it. A helper named `$name` implements the CEL function or macro `name`.
import { createHash } from 'node:crypto';
import { BridgeError, Numeral, type Value } from './values.js';
import { capitalise, decimalOf } from './steps.js';

/** An expression read a field that the input does not have. */
export class AbsentField extends BridgeError {}

export function celError(reason: string): BridgeError {
  return new BridgeError('the expression cannot be worked out: ' + reason);
}

/** In an expression a whole number is a bigint, and any other a double. */
export function operand(value: unknown): unknown {
  if (!(value instanceof Numeral)) return value;
  return value.text.length <= 40 && /^-?\d+$/.test(value.text) ? BigInt(value.text) : Number(value.text);
}

export function fromCel(value: unknown): Value {
  if (value === null || typeof value === 'string' || typeof value === 'boolean' || value instanceof Numeral) return value;
  if (typeof value === 'bigint' || (typeof value === 'number' && Number.isFinite(value))) return new Numeral(String(value));
  if (Array.isArray(value)) return value.map(fromCel);
  if (value instanceof Map) return new Map([...value].map(([key, child]) => [String(key), fromCel(child)]));
  throw new BridgeError('the expression gave a value that JSON cannot hold');
}

export function unlessAbsent(expression: () => unknown): Value | undefined {
  try {
    return fromCel(expression());
  } catch (error) {
    if (error instanceof AbsentField) return undefined;
    throw error;
  }
}

/** A condition that reads an absent field is false. */
export function holds(condition: () => unknown): boolean {
  const result = unlessAbsent(condition);
  if (result === undefined || typeof result === 'boolean') return result === true;
  throw new BridgeError('the condition gave neither true nor false');
}

export function present(value: unknown, name: unknown): unknown {
  if (value === undefined) throw new AbsentField('the expression reads ' + String(name) + ', which is absent');
  return operand(value);
}

export class Optional {
  static readonly none = new Optional(undefined);
  readonly value: unknown;
  constructor(value: unknown) {
    this.value = value;
  }
}

export function member(container: unknown, key: unknown): unknown {
  if (container instanceof Optional) return optionalField(container, key);
  if (container instanceof Map) return container.get(key);
  return Array.isArray(container) && isNumeric(key) ? container[Number(key)] : undefined;
}

export function field(container: unknown, key: string): unknown {
  return present(member(container, key), key);
}

/** A computed key may come from the input, so the error message does not quote it. */
export function element(container: unknown, key: unknown): unknown {
  return present(member(container, key), 'an element');
}

export function optionalField(container: unknown, key: unknown): Optional {
  const found = member(container instanceof Optional ? container.value : container, key);
  return found === undefined ? Optional.none : new Optional(operand(found));
}

export function needOptional(value: unknown): Optional {
  if (value instanceof Optional) return value;
  throw celError('optional expected');
}

export function $hasValue(optional: unknown): boolean {
  return needOptional(optional).value !== undefined;
}

export function $value(optional: unknown): unknown {
  if (!$hasValue(optional)) throw celError('optional value missing');
  return needOptional(optional).value;
}

export function $orValue(optional: unknown, fallback: () => unknown): unknown {
  return $hasValue(optional) ? needOptional(optional).value : fallback();
}

export function $or(optional: unknown, fallback: () => unknown): Optional {
  return needOptional($hasValue(optional) ? optional : fallback());
}

/** Evaluates arguments from last to first, as the engine does. The order decides which error is thrown. */
export function lastFirst<T extends unknown[]>(...parts: { [K in keyof T]: () => T[K] }): T {
  return parts.reverse().map((part) => part()).reverse() as T;
}

export function isNumeric(value: unknown): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint';
}

export function isTrue(value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw celError('expected true or false');
}

export function needText(value: unknown): string {
  if (typeof value === 'string') return value;
  throw celError('expected a string');
}

export function needInt(value: unknown): bigint {
  if (typeof value === 'bigint') return value;
  throw celError('expected a whole number');
}

export function needNumeric(value: unknown): number | bigint {
  if (isNumeric(value)) return value;
  throw celError('expected a number');
}

/** CEL's && and || ignore an error on one side if the other decides the result: `error || true` is true. */
export function decide(decisive: boolean, left: () => unknown, right: () => unknown): boolean {
  let failure: Error | undefined;
  try {
    if (isTrue(left()) === decisive) return decisive;
  } catch (error) {
    failure = error as Error;
  }
  if (isTrue(right()) === decisive) return decisive;
  if (failure) throw failure;
  return !decisive;
}

export function either(left: () => unknown, right: () => unknown): boolean {
  return decide(true, left, right);
}

export function both(left: () => unknown, right: () => unknown): boolean {
  return decide(false, left, right);
}

export function int64(value: bigint): bigint {
  if (BigInt.asIntN(64, value) !== value) throw celError('numeric overflow');
  return value;
}

export function toDouble(value: unknown): number {
  return Number(needNumeric(value));
}

export function add(a: unknown, b: unknown): unknown {
  if (typeof a === 'string' && typeof b === 'string') return a + b;
  if (Array.isArray(a) && Array.isArray(b)) return [a, b].flat().map(operand);
  return typeof a === 'bigint' && typeof b === 'bigint' ? int64(a + b) : toDouble(a) + toDouble(b);
}

export function subtract(a: unknown, b: unknown): unknown {
  return typeof a === 'bigint' && typeof b === 'bigint' ? int64(a - b) : toDouble(a) - toDouble(b);
}

export function multiply(a: unknown, b: unknown): unknown {
  return typeof a === 'bigint' && typeof b === 'bigint' ? int64(a * b) : toDouble(a) * toDouble(b);
}

export function divide(a: unknown, b: unknown): unknown {
  if (typeof a !== 'bigint' || typeof b !== 'bigint') return toDouble(a) / toDouble(b);
  if (b === 0n) throw celError('division by zero');
  return a / b;
}

export function modulo(a: unknown, b: unknown): unknown {
  if (b === 0n) throw celError('modulo by zero');
  return needInt(a) % needInt(b);
}

export function negate(value: unknown): unknown {
  return -needNumeric(value);
}

export function equals(left: unknown, right: unknown): boolean {
  const [a, b] = [operand(left), operand(right)];
  if (isNumeric(a) && isNumeric(b)) return a == b;
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) return a.length === b.length && a.every((item, at) => equals(item, b[at]));
  return a instanceof Map && b instanceof Map && a.size === b.size && [...a].every(([key, item]) => equals(item, b.get(key)));
}

/** Returns a negative number, zero or a positive number, or NaN when the two values have no order. */
export function compare(a: unknown, b: unknown): number {
  const areAlike = typeof a === typeof b && (typeof a === 'string' || typeof a === 'boolean');
  if (!areAlike && !(isNumeric(a) && isNumeric(b))) throw celError('these cannot be compared');
  const [x, y] = [a as number, b as number];
  return x < y ? -1 : x > y ? 1 : x == y ? 0 : NaN;
}

export function isIn(value: unknown, container: unknown): boolean {
  return container instanceof Map ? container.has(value) : rangeOf(container).some((item) => equals(value, item));
}

export function rangeOf(container: unknown): unknown[] {
  if (container instanceof Map) return [...container.keys()];
  if (Array.isArray(container)) return container.map(operand);
  throw celError('expected a list or a map');
}

export type Lambda = (item: unknown) => unknown;

export function $filter(container: unknown, keeps: Lambda): unknown[] {
  return rangeOf(container).filter((item) => isTrue(keeps(item)));
}

export function $map(container: unknown, first: Lambda, second?: Lambda): unknown[] {
  return rangeOf(container).flatMap((item) => (!second ? [first(item)] : isTrue(first(item)) ? [second(item)] : []));
}

export function $exists_one(container: unknown, test: Lambda): boolean {
  return $filter(container, test).length === 1;
}

/** As with ||, an element that passes the test makes errors on other elements irrelevant. */
export function $exists(container: unknown, test: Lambda): boolean {
  let failure: Error | undefined;
  for (const item of rangeOf(container)) {
    try {
      if (isTrue(test(item))) return true;
    } catch (error) {
      failure ??= error as Error;
    }
  }
  if (failure) throw failure;
  return false;
}

export function $all(container: unknown, test: Lambda): boolean {
  return !$exists(container, (item) => !isTrue(test(item)));
}

export function $size(value: unknown): bigint {
  return BigInt(typeof value === 'string' ? Array.from(value).length : rangeOf(value).length);
}

export function typeName(value: unknown): string {
  if (value === null) return 'null';
  if (isNumeric(value)) return typeof value === 'bigint' ? 'int' : 'double';
  if (typeof value === 'string' || typeof value === 'boolean') return typeof value === 'string' ? 'string' : 'bool';
  if (Array.isArray(value) || value instanceof Map) return value instanceof Map ? 'map' : 'list';
  throw celError('this value has no type');
}

export function $string(value: unknown): string {
  if (value === Infinity || value === -Infinity) return value === Infinity ? '+Inf' : '-Inf';
  return isNumeric(value) || typeof value === 'boolean' ? String(value) : needText(value);
}

export function $bool(value: unknown): boolean {
  if (typeof value !== 'string') return isTrue(value);
  if (/^(1|t|true|TRUE|True|0|f|false|FALSE|False)$/.test(value)) return /^[1tT]/.test(value);
  throw celError('bool conversion error');
}

export function $int(value: unknown): bigint {
  try {
    if (typeof value === 'number') return BigInt(Math.trunc(value));
    if (typeof value !== 'string') return needInt(value);
    if (value === value.trim() && value.length <= 20 && !value.includes('0x')) return int64(BigInt(value));
  } catch {
    // All failures are reported as the error below.
  }
  throw celError('int conversion error');
}

export function $double(value: unknown): number {
  if (typeof value !== 'string') return toDouble(value);
  if (/^[+-]?inf(inity)?$/i.test(value)) return value.startsWith('-') ? -Infinity : Infinity;
  if (value !== '' && value === value.trim() && (/^nan$/i.test(value) || !Number.isNaN(Number(value)))) return Number(value);
  throw celError('double conversion error');
}

/** Rounds half away from zero, in exact decimal arithmetic. */
export function $round(value: unknown, places?: unknown): unknown {
  const { digits, exponent } = decimalOf(String(needNumeric(value)));
  const kept = places === undefined ? 0 : Number(needInt(places));
  if (Math.abs(kept) > 1e6) throw celError('too many digits');
  const cut = Math.max(0, -kept - exponent);
  const unit = 10n ** BigInt(cut);
  const size = ((digits < 0n ? -digits : digits) + unit / 2n) / unit;
  if (places !== undefined) return Number(`${digits < 0n ? '-' : ''}${size}e${exponent + cut}`);
  return (digits < 0n ? -size : size) * 10n ** BigInt(exponent + cut);
}

export function $sum(list: unknown): unknown {
  if (!Array.isArray(list)) throw celError('expected a list');
  const items = list.map((item) => needNumeric(operand(item)));
  const decimals = items.map((item) => decimalOf(String(item)));
  const least = decimals.reduce((low, { exponent }) => Math.min(low, exponent), 0);
  const total = decimals.reduce((sum, { digits, exponent }) => sum + digits * 10n ** BigInt(exponent - least), 0n);
  return items.every((item) => typeof item === 'bigint') ? total : Number(`${total}e${least}`);
}

export function $join(list: unknown, separator: unknown = ''): string {
  if (!Array.isArray(list)) throw celError('expected a list');
  return list.map(needText).join(needText(separator));
}

export function $split(text: unknown, separator: unknown, limit: unknown = -1n): string[] {
  const parts = needText(text).split(needText(separator));
  const count = Number(needInt(limit));
  if (count < 0 || parts.length <= count) return parts;
  return count === 0 ? [] : [...parts.slice(0, count - 1), parts.slice(count - 1).join(needText(separator))];
}

export function $replace(text: unknown, from: unknown, to: unknown): string {
  return needText(text).split(needText(from)).join(needText(to));
}

export function $substring(text: unknown, start: unknown, end?: unknown): string {
  const whole = needText(text);
  const [from, to] = [Number(needInt(start)), end === undefined ? whole.length : Number(needInt(end))];
  if (from < 0 || to < from || to > whole.length) throw celError('index out of range');
  return whole.slice(from, to);
}

export function searchText(method: 'indexOf' | 'lastIndexOf', text: unknown, part: unknown, start: unknown): bigint {
  const [whole, wanted] = [needText(text), needText(part)];
  if (start === undefined) return BigInt(whole[method](wanted));
  const from = needInt(start);
  if (wanted === '') return from;
  if (from < 0 || from >= whole.length) throw celError('index out of range');
  return BigInt(whole[method](wanted, Number(from)));
}

export function $indexOf(text: unknown, part: unknown, start?: unknown): bigint {
  return searchText('indexOf', text, part, start);
}

export function $lastIndexOf(text: unknown, part: unknown, start?: unknown): bigint {
  return searchText('lastIndexOf', text, part, start);
}

export function $startsWith(text: unknown, part: unknown): boolean {
  return needText(text).startsWith(needText(part));
}

export function $endsWith(text: unknown, part: unknown): boolean {
  return needText(text).endsWith(needText(part));
}

export function $contains(text: unknown, part: unknown): boolean {
  return needText(text).includes(needText(part));
}

export function markIn(text: unknown, mark: unknown, method: 'indexOf' | 'lastIndexOf'): number {
  const at = needText(text)[method](needText(mark));
  if (at === -1) throw celError('the text lacks the mark');
  return at;
}

export function $before(text: unknown, mark: unknown): string {
  return needText(text).slice(0, markIn(text, mark, 'indexOf'));
}

export function $after(text: unknown, mark: unknown): string {
  return needText(text).slice(markIn(text, mark, 'indexOf') + needText(mark).length);
}

export function $beforeLast(text: unknown, mark: unknown): string {
  return needText(text).slice(0, markIn(text, mark, 'lastIndexOf'));
}

export function $afterLast(text: unknown, mark: unknown): string {
  return needText(text).slice(markIn(text, mark, 'lastIndexOf') + needText(mark).length);
}

export function $trim(text: unknown): string {
  return needText(text).trim();
}

export function $lowerAscii(text: unknown): string {
  return needText(text).toLowerCase();
}

export function $upperAscii(text: unknown): string {
  return needText(text).toUpperCase();
}

export function needWidth(count: unknown): number {
  const width = Number(needInt(count));
  if (width < 0 || width > 100) throw celError('expected a width from 0 to 100');
  return width;
}

export function $fixed(value: unknown, places: unknown): string {
  const { digits, exponent } = decimalOf(String(needNumeric(value)));
  const kept = needWidth(places);
  const unit = 10n ** BigInt(Math.max(0, -kept - exponent));
  const size = (((digits < 0n ? -digits : digits) + unit / 2n) / unit) * 10n ** BigInt(Math.max(0, kept + exponent));
  const text = String(size).padStart(kept + 1, '0');
  return (digits < 0n ? '-' : '') + (kept === 0 ? text : text.slice(0, -kept) + '.' + text.slice(-kept));
}

export function $padStart(text: unknown, count: unknown, fill: unknown): string {
  return needText(text).padStart(needWidth(count), needText(fill));
}

export function $titleCase(text: unknown): string {
  const words = needText(text).split(/[\s_-]+/).filter(Boolean);
  return words.map((word) => capitalise(word.toLowerCase())).join(' ');
}

export function hash(algorithm: string, text: unknown): string {
  return createHash(algorithm).update(needText(text)).digest('hex');
}
