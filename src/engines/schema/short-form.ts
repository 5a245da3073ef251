import type { Document } from '../../foundation/json/document.js';
import { unknownKey } from '../../foundation/util/suggest.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asList, asObject, open } from '../../foundation/json/parse.js';
import { describeKind, type Json } from '../../foundation/json/value.js';
import { versionOf } from './version.js';

interface ColumnSchema {
  type: string;
  format?: string;
  precision?: number;
  scale?: number;
}

const TYPES = new Map<string, ColumnSchema>([
  ['string', { type: 'string' }],
  ['integer', { type: 'integer' }],
  ['number', { type: 'number' }],
  ['int32', { type: 'integer', format: 'int32' }],
  ['int64', { type: 'integer', format: 'int64' }],
  ['float32', { type: 'number', format: 'float' }],
  ['float64', { type: 'number', format: 'double' }],
  ['decimal', { type: 'number', format: 'decimal' }],
  ['boolean', { type: 'boolean' }],
  ['date', { type: 'string', format: 'date' }],
  // Unlike `date-time`, this format allows a time with no zone, which is what a workbook holds.
  ['datetime', { type: 'string', format: 'iso-date-time' }],
  ['array', { type: 'array' }],
  ['object', { type: 'object' }],
]);

const ALIASES = new Map([
  ['str', 'string'],
  ['text', 'string'],
  ['int', 'integer'],
  ['float', 'number'],
  ['double', 'float64'],
  ['bool', 'boolean'],
  ['timestamp', 'datetime'],
]);

/** Converts the short form, `{ name, columns: [{ name, type, required }] }`, to a JSON Schema. */
export function expandShortForm(document: Document): { definition: Json; version: string } {
  checkKeys(document, ['name', 'description', 'columns']);
  const count = asList(document.at('columns').value)?.length;
  if (!count) throw document.at('columns').mistake('expected a list of columns, each with a name and a type');

  const properties = new Map<string, unknown>();
  const versioned = new Map<string, unknown>();
  const required: string[] = [];
  for (let index = 0; index < count; index++) {
    const column = document.at('columns', index);
    checkKeys(column, ['name', 'type', 'required', 'description']);
    const name = optionalText(column.at('name'));
    if (!name) throw column.mistake('"name" is missing');
    if (properties.has(name)) throw column.at('name').mistake(`an earlier column is also named "${name}"`);
    const isRequired = open(column.at('required').value) ?? false;
    if (typeof isRequired !== 'boolean') throw column.at('required').mistake('expected true or false');
    const { type, ...details } = typeOf(column);
    const description = optionalText(column.at('description'));
    // An empty cell is null, which a column that is not required must allow.
    const property = { type: isRequired ? type : [type, 'null'], description };
    properties.set(name, { type: property.type, ...details, description });
    // Stored mappings are keyed by the version, in which a plain `decimal` has always counted as a `number`.
    const isPlainDecimal = details.format === 'decimal' && details.precision === undefined;
    versioned.set(name, isPlainDecimal ? property : properties.get(name));
    if (isRequired) required.push(name);
  }
  const schema = {
    title: optionalText(document.at('name')),
    description: optionalText(document.at('description')),
    type: 'object',
    properties,
    required,
    additionalProperties: false,
  };
  return {
    definition: fromPlain(schema),
    version: versionOf(fromPlain({ ...schema, properties: versioned })),
  };
}

function typeOf(column: Document): ColumnSchema {
  const name = optionalText(column.at('type'))?.trim().toLowerCase();
  if (name === undefined) throw column.mistake('"type" is missing');
  const [, precision, scale] = /^decimal\((\d+), *(\d+)\)$/.exec(name)?.map(Number) ?? [];
  if (precision !== undefined && scale !== undefined) {
    if (precision >= Math.max(scale, 1) && precision <= 38)
      return { type: 'number', format: 'decimal', precision, scale };
    throw column.at('type').mistake('a decimal has a precision from 1 to 38, and a scale that is no larger');
  }
  const type = TYPES.get(ALIASES.get(name) ?? name);
  if (!type) throw column.at('type').mistake(`expected one of ${[...TYPES.keys()].join(', ')}`);
  return type;
}

function checkKeys(document: Document, known: readonly string[]): void {
  const object = asObject(document.value);
  if (!object) throw document.mistake(`expected an object, found ${describeKind(document.value)}`);
  const unknown = [...object.keys()].find((key) => !known.includes(key));
  if (unknown !== undefined) throw document.at(unknown).mistake(unknownKey(unknown, known));
}

function optionalText(document: Document): string | undefined {
  const value = open(document.value);
  if (value === null || typeof value === 'string') return value ?? undefined;
  throw document.mistake(`expected a string, found ${describeKind(value)}`);
}
