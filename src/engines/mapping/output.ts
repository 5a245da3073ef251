import { asList, asObject } from '../../foundation/json/parse.js';
import { describeKind, kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { MappingRefusal } from './errors.js';
import { APPEND, EVERY, type TargetStep } from './path.js';

/** An object that this run made, and may therefore change in place. Any other is copied first. */
class Draft extends Map<string, Json> {}

/** Stands where a taken field was, so that a field written there keeps its position. */
const HOLE: Json = new Map();

/** A field that left the input, and the top-level key that it went to. */
export interface Move {
  from: readonly string[];
  to: string | undefined;
}

/** Returns `container` with `value` at `steps`, making the objects and lists on the way. */
export function writePath(
  container: Json | undefined,
  steps: readonly TargetStep[],
  value: Json,
  from = 0,
): Json {
  const step = steps[from];
  if (step === undefined) return value;
  const existing =
    container === undefined || container === HOLE || kindOf(container) === 'null' ? null : container;

  if (typeof step === 'string') {
    const object = existing === null ? new Draft() : draftOf(existing);
    if (!object) throw cannotWrite(existing, 'an object');
    return object.set(step, writePath(object.get(step), steps, value, from + 1));
  }

  const items = existing === null || isEmptied(existing) ? [] : asList(existing)?.slice();
  if (!items) throw cannotWrite(existing, 'a list');
  if (step === EVERY) return items.concat(asList(value) ?? (kindOf(value) === 'null' ? [] : [value]));
  const index = step === APPEND ? items.length : step < 0 ? items.length + step : step;
  if (index < 0 || index > items.length) {
    throw new MappingRefusal(`the target [${String(step)}] is outside a list of ${items.length}`);
  }
  items[index] = writePath(items[index], steps, value, from + 1);
  return items;
}

/** An object whose fields were all taken, which makes way for a list. */
const isEmptied = (value: Json): boolean =>
  value === HOLE || (value instanceof Draft && value.size > 0 && [...value.values()].every(isEmptied));

function cannotWrite(found: Json, needed: string): MappingRefusal {
  return new MappingRefusal(`the target needs ${needed} where the output has ${describeKind(found)}`);
}

function draftOf(value: Json): Draft | undefined {
  if (value instanceof Draft) return value;
  const object = asObject(value);
  return object && new Draft(object);
}

/** A finished result, which later writes will copy and not change: the same value may be used twice. */
export function seal(value: Json): Json {
  if (!(value instanceof Draft)) return value;
  const sealed: JsonObject = new Map();
  for (const [key, child] of value) sealed.set(key, seal(child));
  return sealed;
}

/** A copy of `input` with a hole for each moved field, and beside it one for its new name. */
export function punchHoles(input: JsonObject, moves: readonly Move[]): JsonObject {
  const newNames = new Map<string | undefined, string[]>();
  for (const { from, to } of moves) {
    if (to !== undefined && !input.has(to)) newNames.set(from[0], [...(newNames.get(from[0]) ?? []), to]);
  }
  const rest = new Draft();
  for (const [key, value] of input) {
    rest.set(key, value);
    for (const name of newNames.get(key) ?? []) rest.set(name, HOLE);
  }
  for (const { from } of moves) punch(rest, from, 0);
  return rest;
}

function punch(object: Draft, keys: readonly string[], position: number): void {
  const key = keys[position] ?? '';
  const child = object.get(key);
  if (child === undefined || child === HOLE) return;
  if (position === keys.length - 1) {
    object.set(key, HOLE);
    return;
  }
  const draft = draftOf(child);
  if (!draft) return;
  object.set(key, draft);
  punch(draft, keys, position + 1);
}

/** Removes the holes that nothing filled, and the objects that they leave empty. */
export function closeHoles(value: Json): void {
  if (!(value instanceof Draft)) return;
  for (const [key, child] of value) {
    if (child === HOLE) value.delete(key);
    else if (child instanceof Draft && child.size > 0) {
      closeHoles(child);
      if (child.size === 0) value.delete(key);
    }
  }
}
