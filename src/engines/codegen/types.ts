import { asList, asObject, asText, open } from '../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../foundation/json/value.js';
import { followReference, keysOfPointer } from '../schema/pointer.js';
import { commentText, indent, quote, type NamePool } from './text.js';

const SCALARS = new Map(
  Object.entries({ string: 'string', number: 'number', integer: 'number', boolean: 'boolean', null: 'null' }),
);

const MAX_ALIASES = 20;

/** Declares the TypeScript type `name` for a JSON Schema, and one more type for each definition that it refers to. */
export function typeDeclarations(root: Json, name: string, names: NamePool, prefix = name): string[] {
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
    const own = nameByReference.get(reference) ?? names.claim(prefix, keysOfPointer(reference)?.at(-1));
    nameByReference.set(reference, own);
    return own;
  };

  const typeOf = (schema: Json | undefined, aliases: readonly string[] = []): string => {
    const members = asObject(schema);
    if (!members) return asText(schema) === 'false' ? 'never' : 'unknown';
    const branchesOf = (key: string) => asList(members.get(key))?.map((branch) => typeOf(branch, aliases));
    const reference = asText(members.get('$ref'));
    const parts = [
      reference === undefined || aliases.includes(reference) || aliases.length > MAX_ALIASES
        ? 'unknown'
        : aliases.length > 0
          ? declare(reference, aliases)
          : nameOf(reference),
      ownType(members),
      ...(branchesOf('allOf') ?? []),
      ...['oneOf', 'anyOf'].map((key) => union(branchesOf(key) ?? ['unknown'])),
    ].filter((part) => part !== 'unknown');
    const type = parts.length > 1 ? parts.map((part) => `(${part})`).join(' & ') : (parts[0] ?? 'unknown');
    return asText(members.get('nullable')) === 'true' ? union([type, 'null']) : type;
  };

  const ownType = (members: JsonObject): string => {
    const values = members.has('const') ? [members.get('const') ?? null] : asList(members.get('enum'));
    if (values) return union(values.map(literalType));
    const stated =
      members.get('type') ?? (members.has('properties') ? 'object' : members.has('items') ? 'array' : '');
    return union(
      (asList(stated) ?? [stated]).map((type) => {
        if (asText(type) === 'object') return objectType(members);
        if (asText(type) !== 'array') return SCALARS.get(asText(type) ?? '') ?? 'unknown';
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
    const required = new Set(asList(members.get('required'))?.map(asText));
    const lines = properties.flatMap(([key, schema]) => {
      const spelled = /^[A-Za-z_]\w*$/.test(key) ? key : quote(key);
      return [
        ...documentation(schema),
        ...`${spelled}${required.has(key) ? '' : '?'}: ${typeOf(schema)};`.split('\n'),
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

function literalType(value: Json): string {
  const opened = open(value);
  if (opened instanceof JsonNumber) return opened.text;
  if (typeof opened === 'string') return quote(opened);
  return opened === null || typeof opened === 'boolean' ? String(opened) : 'unknown';
}

function documentation(schema: Json): string[] {
  const description = asText(asObject(schema)?.get('description'));
  return description ? [`/** ${commentText(description)} */`] : [];
}
