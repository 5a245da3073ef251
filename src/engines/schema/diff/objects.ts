// The rules for the fields of an object.
import { asObject, open } from '../../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../../foundation/json/value.js';
import { textsIn } from '../contract.js';
import type { SchemaReader, Shape } from '../shape.js';
import { listed, mapBoth, narrowing, widening, type Both } from './change.js';
import { stepTo } from './definitions.js';
import { pairByKeys, removedAndAdded } from './pairing.js';
import { fieldsOf, successorsOf, type Field } from './renames.js';
import { SCHEMA, type SchemaPair } from './schema-pair.js';
import { restOf } from './subschemas.js';

const STRING: Json = new Map([['type', 'string']]);
const OBJECT: Json = new Map([['type', 'object']]);

export function compareObjects(pair: SchemaPair): void {
  pair.take('properties', 'object');
  pair.take('required', 'array');
  const rest = restOf(pair, 'additionalProperties', 'unevaluatedProperties');
  const [wasClosed, isClosed] = mapBoth(rest, (some) => some.some((one) => open(one) === false));

  const excluded = pair.mode.flow === 'request' ? 'readOnly' : 'writeOnly';
  const isSent = ({ shape }: Field) => !pair.tools.variants.of(shape).some((one) => one.shape.is(excluded));
  const fields = mapBoth(pair.shapes, (shape, side) => declaredFields(shape, pair.tools.readers[side]));
  const sent = mapBoth(fields, (some) => some.filter(isSent));
  const sentNames = new Set(sent.flat().map(({ name }) => name));
  compareFields(pair, sent, isClosed);
  compareFields(
    pair.unsent,
    mapBoth(fields, (some) => some.filter(({ name }) => !sentNames.has(name))),
    isClosed,
  );

  if (wasClosed !== isClosed)
    pair.note(
      isClosed ? narrowing(pair.flow) : widening(pair.flow, 'info'),
      isClosed ? 'no longer takes other fields' : 'now takes other fields',
      (part) => part.has('additionalProperties') || part.has('unevaluatedProperties'),
    );
  else if (!isClosed && rest.some((some) => some.length > 0)) pair.descend('.*', pair.shapesOf(rest));
  for (const [pattern, schemas] of byName(pair, 'patternProperties'))
    pair.descend(
      `./${pattern}/`,
      pair.shapesOf(mapBoth(schemas, (own, side) => (own.length > 0 ? own : rest[side]))),
    );
  const names = pair.take('propertyNames', ...SCHEMA);
  if (names.some((some) => some.length > 0))
    pair.descend('.$key', pair.shapesOf(mapBoth(names, (some) => [STRING, ...some])), 'constraint');
  compareDependencies(pair);
}

/** `additionalProperties: false` in one part of an `allOf` forbids the other parts' fields, which authors never mean. */
const declaredFields = (object: Shape, reader: SchemaReader): Field[] =>
  fieldsOf(object).map((field) => {
    if (!field.shape.isForbidden) return field;
    const declared = object.all('properties').map((members) => asObject(members)?.get(field.name));
    return { ...field, shape: reader.shapeOf(...declared.filter((schema) => schema !== undefined)) };
  });

function compareFields(pair: SchemaPair, fields: Both<Field[]>, isClosed: boolean): void {
  const { flow } = pair;
  const declaring = (name: string) => (part: JsonObject) =>
    asObject(part.get('properties'))?.has(name) === true;
  const { pairs, removed, added } = pairByKeys(...fields, ({ name }) => name);
  // A constraint does not say which fields exist, so a field that it omits may be anything.
  if (pair.mode.purpose !== 'value') {
    const omitted = ({ name }: Field, shape: Shape) => ({
      name,
      isRequired: false,
      shape: shape.member(name),
    });
    for (const field of removed.splice(0)) pairs.push([field, omitted(field, pair.shapes[1])]);
    for (const field of added.splice(0)) pairs.push([omitted(field, pair.shapes[0]), field]);
  }
  for (const [old, now] of pairs) {
    const step = stepTo(old.name);
    const requiring = (part: JsonObject) => textsIn(part.get('required')).includes(old.name);
    if (now.isRequired && !old.isRequired) pair.note(narrowing(flow), 'is now required', requiring, step);
    if (old.isRequired && !now.isRequired)
      pair.note(widening(flow), 'is no longer required', requiring, step);
    pair.descend(step, [old.shape, now.shape]);
  }
  const successors = successorsOf(removed, added, pair.tools);
  for (const field of removed) {
    const suggestion = successors.get(field);
    // A server tends to ignore a field that it no longer knows, and a consumer must cope without an optional one.
    // The receiver of an event has no other way to learn what the field said.
    const breaks =
      suggestion !== undefined || flow === 'event' || (flow === 'request' ? isClosed : field.isRequired);
    const hint = suggestion === undefined ? '' : `; it seems to be ${suggestion.replace(/^\./, '')} now`;
    pair.note(
      breaks ? 'breaking' : 'warning',
      `was removed${hint}`,
      declaring(field.name),
      stepTo(field.name),
      suggestion,
    );
  }
  // A field that one version does not name may still have a schema there, as an entry of a map.
  for (const { name } of [...removed, ...added]) {
    if (pair.shapes.every(({ properties }) => properties.has(name))) continue;
    const shapes = mapBoth(pair.shapes, (shape) => shape.member(name));
    if (shapes.every(({ statedTypes, isForbidden }) => statedTypes && !isForbidden))
      pair.descend(stepTo(name), shapes);
  }
  for (const { name, isRequired } of added) {
    if (flow === 'request' && isRequired)
      pair.note('breaking', 'is new, and required', declaring(name), stepTo(name));
    else pair.note('additive', 'is new', declaring(name), stepTo(name));
  }
}

/** Collects the members of a keyword such as `patternProperties` from all parts of both variants. */
function byName(pair: SchemaPair, keyword: string): Map<string, Both<Json[]>> {
  const members = new Map<string, Both<Json[]>>();
  mapBoth(pair.take(keyword, 'object'), (maps, side) => {
    for (const [name, value] of maps.flatMap((map) => [...(asObject(map) ?? [])])) {
      const both = members.get(name) ?? [[], []];
      both[side].push(value);
      members.set(name, both);
    }
  });
  return members;
}

function compareDependencies(pair: SchemaPair): void {
  for (const [name, lists] of byName(pair, 'dependentRequired')) {
    const [gone, added] = removedAndAdded(...mapBoth(lists, (some) => some.flatMap(textsIn)));
    const step = stepTo(name);
    if (added.length > 0)
      pair.note(narrowing(pair.flow), `now requires ${listed(added)}`, 'dependentRequired', step);
    if (gone.length > 0)
      pair.note(widening(pair.flow), `no longer requires ${listed(gone)}`, 'dependentRequired', step);
  }
  for (const [name, schemas] of byName(pair, 'dependentSchemas'))
    pair.descend(
      `.$with(${name})`,
      pair.shapesOf(mapBoth(schemas, (some) => [OBJECT, ...some])),
      'constraint',
    );
}
