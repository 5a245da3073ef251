import { open } from './parse.js';
import { JsonNumber, RawJson, type Json, type JsonObject } from './value.js';

/** Converts to plain data. Numbers become doubles, so use this to inspect a value, never to pass it on. */
export function toPlain(value: Json): unknown {
  if (value instanceof RawJson) return JSON.parse(value.bytes.toString('utf8', value.start, value.end));
  if (value instanceof JsonNumber) return Number(value.text);
  if (Array.isArray(value)) return value.map(toPlain);
  return value instanceof Map ? toPlainObject(value) : value;
}

/** Every validated row passes through here, and this loop is several times quicker than `Object.fromEntries`. */
function toPlainObject(members: JsonObject): object {
  let plain: Record<string, unknown> = {};
  members.forEach((child, key) => {
    // Assigning to `__proto__` would replace the prototype, whereas a computed key defines a member.
    if (key === '__proto__') plain = { ...plain, [key]: toPlain(child) };
    else plain[key] = toPlain(child);
  });
  return plain;
}

/** Converts plain data, which may contain exact `Json` values. Undefined members are left out. */
export function fromPlain(value: unknown): Json {
  if (value instanceof RawJson || value instanceof JsonNumber) return value;
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number') return new JsonNumber(String(value));
  if (typeof value !== 'object' || value === null) return null;
  if (Array.isArray(value)) return value.map(fromPlain);
  const members: [string, unknown][] =
    value instanceof Map ? [...(value as Map<string, unknown>)] : Object.entries(value);
  return new Map(
    members.filter(([, child]) => child !== undefined).map(([key, child]) => [key, fromPlain(child)]),
  );
}

/**
 * Rebuilds a value with `replace` applied to each child, which gets its key in an object.
 * A container whose children all came back the same is returned itself, and so keeps its bytes.
 */
export function mapChildren(value: Json, replace: (child: Json, key: string | number) => Json): Json {
  const opened = open(value);
  if (Array.isArray(opened)) {
    const items = opened.map(replace);
    return items.some((item, index) => item !== opened[index]) ? items : value;
  }
  if (!(opened instanceof Map)) return value;
  let copy: Map<string, Json> | undefined;
  for (const [key, child] of opened) {
    const replaced = replace(child, key);
    if (replaced !== child) (copy ??= new Map(opened)).set(key, replaced);
  }
  return copy ?? value;
}

/** Every string, number, boolean and null in a value, in document order. */
export function leavesOf(value: Json, found: Json[] = []): Json[] {
  const opened = open(value);
  if (!Array.isArray(opened) && !(opened instanceof Map)) found.push(opened);
  else for (const child of opened.values()) leavesOf(child, found);
  return found;
}
