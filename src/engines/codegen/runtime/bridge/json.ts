// Conversions between a bridge's `Value` and what its caller has: plain values or JSON text.
import { BridgeError, Numeral, type Scope, type Value } from './values.js';

export function translate(value: Value, mapping: (scope: Scope) => Value): Value {
  return mapping({ value, root: value, index: undefined });
}

export function tooDeep(): BridgeError {
  return new BridgeError('the JSON is nested deeper than 100 levels', 'JSON_TOO_DEEP');
}

/** Reads a value as JSON.stringify would, except that a bigint is accepted as a number. */
export function fromPlain(given: unknown, depth = 0): Value {
  const { toJSON } = Object(given) as { toJSON?: unknown };
  const plain: unknown = typeof toJSON === 'function' ? toJSON.call(given) : given;
  if (typeof plain === 'string' || typeof plain === 'boolean') return plain;
  if (typeof plain === 'bigint' || Number.isFinite(plain)) return new Numeral(String(plain));
  if (typeof plain !== 'object' || plain === null) return null;
  if (depth === 100) throw tooDeep();
  if (Array.isArray(plain)) return Array.from(plain, (item) => fromPlain(item, depth + 1));
  const members = Object.entries(plain).filter(([, child]) => child !== undefined);
  return new Map(members.map(([key, child]) => [key, fromPlain(child, depth + 1)]));
}

export function toPlain(value: Value): unknown {
  if (value instanceof Numeral) return toNumber(value);
  if (Array.isArray(value)) return value.map(toPlain);
  return value instanceof Map ? Object.fromEntries([...value].map(([key, child]) => [key, toPlain(child)])) : value;
}

/** Refuses an integer that a double would round, because a rounded 64-bit id names something else. */
export function toNumber({ text }: Numeral): number {
  const number = Number(text);
  if (Number.isFinite(number) && (String(number) === text || !/^-?\d{16,}$/.test(text))) return number;
  throw new BridgeError('the result has a number that JavaScript would round; translate JSON text', 'INEXACT_NUMBER');
}

/** JSON.parse checks the text, but would round its numbers and reorder its keys. */
export function parseJson(given: string): Value {
  const text = given.replace(/^\uFEFF/, '').replace(/\p{Surrogate}/gu, '\uFFFD');
  try {
    JSON.parse(text);
  } catch {
    throw new BridgeError('the text is not JSON', 'INVALID_JSON');
  }
  const tokens = (text.match(/"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s,:[\]{}]+/g) ?? []).reverse();
  const next = (depth: number): Value => {
    const token = tokens.pop() ?? '';
    if (token !== '[' && token !== '{') return /^[-\d]/.test(token) ? new Numeral(token) : (JSON.parse(token) as Value);
    if (depth === 100) throw tooDeep();
    const items: Value[] = [];
    while (!/^[\]}]/.test(tokens[tokens.length - 1] ?? ']')) items.push(next(depth + 1));
    tokens.pop();
    if (token === '[') return items;
    const object = new Map<string, Value>();
    for (let at = 0; at < items.length; at += 2) object.set(items[at] as string, items[at + 1] ?? null);
    return object;
  };
  return next(0);
}

export function stringify(value: Value): string {
  if (value instanceof Numeral) return value.text;
  if (Array.isArray(value)) return '[' + value.map(stringify).join() + ']';
  if (!(value instanceof Map)) return JSON.stringify(value);
  return '{' + [...value].map(([key, child]) => JSON.stringify(key) + ':' + stringify(child)).join() + '}';
}
