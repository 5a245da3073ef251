import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { RawJson, describeKind, kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { MappingRefusal } from './errors.js';
import { APPEND, EVERY, type TargetStep } from './path.js';

/** An object that this run created and may therefore change in place. Any other object is copied first. */
class OwnedObject extends Map<string, Json> {}

/** Replaces a field that a rule took, so that a field written there keeps its position among the keys. */
const PLACEHOLDER: Json = new Map();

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
    container === undefined || container === PLACEHOLDER || kindOf(container) === 'null' ? null : container;

  if (typeof step === 'string') {
    const object = existing === null ? new OwnedObject() : ownedCopyOf(existing);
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

/** Whether rules took all the fields of this object, in which case a list may replace it. */
const isEmptied = (value: Json): boolean =>
  value === PLACEHOLDER ||
  (value instanceof OwnedObject && value.size > 0 && [...value.values()].every(isEmptied));

function cannotWrite(found: Json, needed: string): MappingRefusal {
  return new MappingRefusal(`the target needs ${needed} where the output has ${describeKind(found)}`);
}

function ownedCopyOf(value: Json): OwnedObject | undefined {
  if (value instanceof OwnedObject) return value;
  const object = asObject(value);
  return object && new OwnedObject(object);
}

/** Makes a result copy-on-write, so that later writes cannot change a value that is used in two places. */
export function freezeOutput(value: Json): Json {
  if (!(value instanceof OwnedObject)) return value;
  const sealed: JsonObject = new Map();
  for (const [key, child] of value) sealed.set(key, freezeOutput(child));
  return sealed;
}

/** Copies `input` with a placeholder for each moved field, followed by another for the field's new name. */
export function withPlaceholders(input: JsonObject, moves: readonly Move[]): JsonObject {
  const newNames = new Map<string | undefined, string[]>();
  for (const { from, to } of moves) {
    if (to !== undefined && !input.has(to)) newNames.set(from[0], [...(newNames.get(from[0]) ?? []), to]);
  }
  const rest = new OwnedObject();
  for (const [key, value] of input) {
    rest.set(key, value);
    for (const name of newNames.get(key) ?? []) rest.set(name, PLACEHOLDER);
  }
  for (const { from } of moves) insertPlaceholder(rest, from, 0);
  return rest;
}

function insertPlaceholder(object: OwnedObject, keys: readonly string[], position: number): void {
  const key = keys[position] ?? '';
  const child = object.get(key);
  if (child === undefined || child === PLACEHOLDER) return;
  if (position === keys.length - 1) {
    object.set(key, PLACEHOLDER);
    return;
  }
  const owned = ownedCopyOf(child);
  if (!owned) return;
  object.set(key, owned);
  insertPlaceholder(owned, keys, position + 1);
}

/** Removes the placeholders that no rule filled, and the objects that this leaves empty. */
export function removePlaceholders(value: Json): void {
  if (!(value instanceof OwnedObject)) return;
  for (const [key, child] of value) {
    if (child === PLACEHOLDER) value.delete(key);
    else if (child instanceof OwnedObject && child.size > 0) {
      removePlaceholders(child);
      if (child.size === 0) value.delete(key);
    }
  }
}

/**
 * Whether the output spells the input again, apart from white space and escapes, so that the input's bytes can be sent.
 * A repeated key does not count as unchanged, as the receiver might read the one that the rules did not see.
 */
export function isUnchanged(input: Json, output: Json): boolean {
  if (input === output) return true;
  if (kindOf(input) !== kindOf(output)) return false;
  const before = asObject(input);
  const after = asObject(output);
  if (before && after) {
    if (before.size !== after.size || (input instanceof RawJson && input.hasRepeatedKey)) return false;
    const keys = before.keys();
    for (const [key, child] of after) {
      if (keys.next().value !== key || !isUnchanged(before.get(key) ?? null, child)) return false;
    }
    return true;
  }
  const [items, written] = [asList(input), asList(output)];
  if (!items || !written) return asText(input) === asText(output);
  return items.length === written.length && items.every((item, at) => isUnchanged(item, written[at] ?? null));
}
