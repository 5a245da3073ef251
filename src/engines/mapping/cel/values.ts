// Converts between exact JSON and CEL values. Whole numbers become CEL ints, and other numbers doubles.
import { open } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { MappingRefusal } from '../errors.js';
import type { Run } from '../scope.js';

/** A JSON object that parses only the members that an expression reads. */
class ObjectView extends Map<string, unknown> {
  constructor(
    readonly json: Json,
    private readonly run: Run,
  ) {
    super();
  }

  private get members(): JsonObject {
    return open(this.json) as JsonObject;
  }
  override get size(): number {
    return this.members.size;
  }
  override has(key: string): boolean {
    return this.members.has(key);
  }
  override get(key: string): unknown {
    return toCel(this.members.get(key), this.run);
  }
  override keys() {
    return this.members.keys();
  }
  override *entries(): MapIterator<[string, unknown]> {
    for (const key of this.members.keys()) yield [key, this.get(key)];
  }
  override [Symbol.iterator]() {
    return this.entries();
  }
}
// cel-js recognises a map by its constructor, so the subclass must report Map.
ObjectView.prototype.constructor = Map;

/** A longer whole number is not an id, and is slow to turn into a BigInt, so it becomes a double. */
const MAX_INTEGER_DIGITS = 40;

export function toCel(value: Json | undefined, run: Run): unknown {
  if (value === undefined || typeof value === 'string') return value;
  if (kindOf(value) === 'object') return new ObjectView(value, run);
  const opened = open(value);
  if (opened instanceof JsonNumber) {
    const { text } = opened;
    run.spend(text.length >> 6);
    return text.length <= MAX_INTEGER_DIGITS && /^-?\d+$/.test(text) ? BigInt(text) : Number(text);
  }
  if (!Array.isArray(opened)) return opened;
  let list = run.converted.get(value);
  if (list === undefined) {
    run.spend(opened.length);
    list = opened.map((item) => toCel(item, run));
    run.converted.set(value, list).set(list, value);
  }
  return list;
}

/** Lists and objects that came from the input go back as their original bytes. */
export function fromCel(value: unknown, run: Run): Json {
  run.spend(1);
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'bigint') return new JsonNumber(String(value));
  if (typeof value === 'number' && Number.isFinite(value)) return new JsonNumber(String(value));
  if (value instanceof ObjectView) return value.json;
  if (value instanceof Date && !Number.isNaN(value.getTime()))
    return value.toISOString().replace('.000Z', 'Z');
  if (Array.isArray(value)) {
    return (run.converted.get(value) as Json | undefined) ?? value.map((item) => fromCel(item, run));
  }
  if (value instanceof Map) {
    const members = [...(value as Map<string | bigint | boolean, unknown>)];
    return new Map(members.map(([key, child]) => [String(key), fromCel(child, run)]));
  }
  const primitive: unknown = value instanceof Object ? value.valueOf() : undefined;
  if (typeof primitive === 'bigint' && value?.constructor.name === 'UnsignedInt')
    return fromCel(primitive, run);
  throw new MappingRefusal('the expression gave a value that JSON cannot hold');
}

/** Charges for a value by its size, since comparing or joining it takes that long. */
export function spendBySize(value: unknown, run: Run): void {
  if (typeof value === 'string' || value instanceof Uint8Array) run.spend(value.length >> 4);
  else if (Array.isArray(value) || value instanceof Map) {
    for (const [, child] of value.entries()) {
      run.spend(1);
      spendBySize(child, run);
    }
  }
}
