import { asList, asObject, asText, open } from '../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { discriminatorOf } from '../schema/discriminator.js';
import { isTrue, keywordsOf, textsIn, typesIn } from '../schema/keywords.js';
import { followReference, nameInReference } from '../schema/pointer.js';
import { SchemaReader } from '../schema/shape.js';
import { arrayOf, commentText, indent, quote, type NamePool } from './text.js';

const SCALARS = new Map(
  Object.entries({ string: 'string', number: 'number', integer: 'number', boolean: 'boolean', null: 'null' }),
);

const MAX_ALIASES = 20;

const LIMITS = ['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum'];

export interface TypeOptions {
  /** Starts the name of each definition's type. The default is the name of the whole. */
  prefix?: string;
  /** Whether the code reads an integer that a double would round as a bigint. */
  hasBigints?: boolean;
}

/** Declares the TypeScript type `name` for a JSON Schema, and one more type for each definition that it refers to. */
export function typeDeclarations(
  root: Json,
  name: string,
  names: NamePool,
  { prefix = name, hasBigints = false }: TypeOptions = {},
): string[] {
  const reader = new SchemaReader(root);
  const nameByReference = new Map([['#', name]]);
  const declarations = new Map<string, string>();

  /** `aliases` are the references followed since the last object or list. TypeScript forbids a cycle of those. */
  const declare = (reference: string, aliases: readonly string[]): string => {
    const own = nameOf(reference);
    if (declarations.has(own)) return own;
    const schema = followReference(root, reference);
    declarations.set(own, '');
    const type = typeOf(schema, [...aliases, reference]);
    declarations.set(own, [...documentation(schema), `export type ${own} = ${type};`].join('\n'));
    return own;
  };

  const nameOf = (reference: string): string => {
    const own = nameByReference.get(reference) ?? names.claim(prefix, nameInReference(reference));
    nameByReference.set(reference, own);
    return own;
  };

  const typeOf = (schema: Json | undefined, aliases: readonly string[] = []): string => {
    const source = asObject(schema);
    if (!source) return asText(schema) === 'false' ? 'never' : 'unknown';
    const members = keywordsOf(root, source);
    const reference = asText(members.get('$ref'));
    const branchesOf = (key: string) =>
      asList(members.get(key))?.map((branch) =>
        intersection([typeOf(branch, aliases), tagType(source, branch)]),
      );
    const type = intersection([
      reference === undefined || aliases.includes(reference) || aliases.length > MAX_ALIASES
        ? 'unknown'
        : aliases.length > 0
          ? declare(reference, aliases)
          : union([nameOf(reference), ...subtypesOf(reference)]),
      ownType(members),
      ...(asList(members.get('allOf')) ?? []).map((member) => typeOf(member, aliases)),
      ...['oneOf', 'anyOf'].map((key) => union(branchesOf(key) ?? ['unknown'])),
    ]);
    return isTrue(members.get('nullable')) ? union([type, 'null']) : type;
  };

  /** The tag by which TypeScript can narrow a union to one branch of a discriminator. */
  const tagType = (parent: JsonObject, branch: Json): string => {
    const shape = discriminatorOf(root, parent) && reader.shapeOf(parent, branch);
    const property = shape?.tag?.property;
    const tags = property === undefined ? undefined : shape?.member(property).values;
    return tags ? `{ ${keyOf(property ?? '')}: ${union(tags.map(literalType))} }` : 'unknown';
  };

  /** Where a parent is expected, any subtype that its discriminator names will do. */
  const subtypesOf = (reference: string): string[] => {
    const parent = asObject(followReference(root, reference));
    if (!parent || parent.has('oneOf') || parent.has('anyOf')) return [];
    return [...(discriminatorOf(root, parent)?.mapping.values() ?? [])].map(nameOf);
  };

  const literalType = (value: Json): string =>
    asObject(value) || asList(value)
      ? 'unknown'
      : hasBigints
        ? typescriptLiteral(value)
        : scalarLiteral(value);

  const ownType = (members: JsonObject): string => {
    const values = members.has('const') ? [members.get('const') ?? null] : asList(members.get('enum'));
    if (values) return union(values.map(literalType));
    const implied = members.has('properties') ? 'object' : members.has('items') ? 'array' : '';
    return union(
      (typesIn(members) ?? [implied]).map((type) => {
        if (type === 'integer' && hasBigints && mayBeLong(members)) return 'number | bigint';
        if (type === 'object') return objectType(members);
        if (type !== 'array') return SCALARS.get(type) ?? 'unknown';
        return `Array<${members.has('prefixItems') ? 'unknown' : typeOf(members.get('items'))}>`;
      }),
    );
  };

  const objectType = (members: JsonObject): string => {
    const properties = [...(asObject(members.get('properties')) ?? [])];
    if (properties.length === 0) {
      const others = members.has('patternProperties') ? true : members.get('additionalProperties');
      return `{ [key: string]: ${typeOf(others)} }`;
    }
    const required = new Set(textsIn(members.get('required')));
    const lines = properties.flatMap(([key, schema]) => {
      return [
        ...documentation(schema),
        ...`${keyOf(key)}${required.has(key) ? '' : '?'}: ${typeOf(schema)};`.split('\n'),
      ];
    });
    return ['{', ...indent(lines), '}'].join('\n');
  };

  // `declare` adds references to this map, and the loop visits those too.
  for (const reference of nameByReference.keys()) declare(reference, []);
  return [...declarations.values()];
}

function union(types: readonly string[]): string {
  return types.includes('unknown') ? 'unknown' : [...new Set(types)].join(' | ') || 'never';
}

function intersection(types: readonly string[]): string {
  const parts = types.filter((type) => type !== 'unknown');
  return parts.length > 1 ? parts.map((part) => `(${part})`).join(' & ') : (parts[0] ?? 'unknown');
}

const keyOf = (key: string): string => (/^[A-Za-z_]\w*$/.test(key) ? key : quote(key));

const isLong = (text = ''): boolean => Math.abs(Number(text)) > Number.MAX_SAFE_INTEGER;

const mayBeLong = (integer: JsonObject): boolean =>
  /^(u?int64|long)$/.test(asText(integer.get('format')) ?? '') ||
  LIMITS.some((key) => isLong(asText(integer.get(key))));

const scalarLiteral = (value: Json): string =>
  kindOf(value) === 'string' ? quote(asText(value) ?? '') : (asText(value) ?? 'null');

/** The code for a JSON value, in which an integer that a double would round is a bigint. */
export function typescriptLiteral(value: Json): string {
  const opened = open(value);
  if (Array.isArray(opened)) return arrayOf(opened.map(typescriptLiteral));
  if (opened instanceof Map)
    return `{ ${[...opened].map(([key, member]) => `${keyOf(key)}: ${typescriptLiteral(member)}`).join(', ')} }`;
  const isBigint = opened instanceof JsonNumber && /^-?\d+$/.test(opened.text) && isLong(opened.text);
  return isBigint ? `${opened.text}n` : scalarLiteral(opened);
}

function documentation(schema: Json): string[] {
  const description = asText(asObject(schema)?.get('description'));
  return description ? [`/** ${commentText(description)} */`] : [];
}
