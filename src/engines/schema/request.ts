// Decodes the parameters of a request into JSON values, each by its style and its schema, and validates them.
import { unescape } from 'node:querystring';
import { isJson } from '../../foundation/http/media.js';
import type { HeaderMap } from '../../foundation/http/message.js';
import { asObject, asText, parseJson } from '../../foundation/json/parse.js';
import { JsonError } from '../../foundation/json/scan.js';
import { JSON_NUMBER, JsonNumber, kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { extractSchema } from './extract.js';
import { DELIMITERS, type Parameter } from './parameters.js';
import { compileSchema, type Schema } from './schema.js';
import { SchemaReader, type Shape } from './shape.js';

export interface RequestParts {
  /** The values of the path's parameters, still percent-encoded. */
  path: ReadonlyMap<string, string>;
  /** The query as it was sent, without its question mark. */
  query: string;
  headers: HeaderMap;
}

export interface ParameterProblem {
  place: string;
  name: string;
  message: string;
}

/** A name, and a value that is still encoded, so that an escaped delimiter can be told from a real one. */
type Pair = readonly [name: string, raw: string];
/** A decoded value whose texts have no types yet. */
type Texts = string | Texts[] | Map<string, Texts>;
type Layout = Pick<Parameter, 'name' | 'style' | 'explode' | 'kind'>;
type Decode = (raw: string) => string;

const MAX_BRACKETS = 10;
/** OpenAPI says that a header parameter with one of these names is ignored. */
const IGNORED_HEADERS = /^(accept|content-type|authorization)$/i;

const decodeInQuery: Decode = (raw) => unescape(raw.replaceAll('+', ' '));
const DECODERS: Record<string, Decode> = { query: decodeInQuery, header: (raw) => raw.trim() };

/** Leaves out absent parameters. A text that is not of its schema's type stays a string, for validation to name. */
export const decodeParameters = (document: Json, parameters: readonly Parameter[], parts: RequestParts) =>
  decodeWith(new SchemaReader(document), parameters, parts);

/** Decodes an `application/x-www-form-urlencoded` body. `encoding` is that of the endpoint's request. */
export function decodeForm(
  document: Json,
  schema: Json,
  text: string,
  encoding?: ReadonlyMap<string, Parameter>,
): Json {
  const shape = new SchemaReader(document).shapeOf(schema);
  const declared = shape.possibleProperties;
  const fields = pairsIn(text, '&', decodeInQuery).map(
    (pair) => [pair[0].replace(/(?<=.)\[[^]*/, ''), pair] as const,
  );
  const form: JsonObject = new Map();
  // A declared name may itself have brackets, as `tags[]` has.
  for (const [name, own] of groupByName(
    fields.map(([base, pair]) => [declared.has(pair[0]) ? pair[0] : base, pair]),
  )) {
    const member = declared.get(name) ?? shape.member(name);
    const types = typesOf(member);
    const { style = 'form', explode = true, mediaType = '' } = encoding?.get(name) ?? {};
    const kind = types.includes('array') ? 'array' : types.includes('object') ? 'object' : 'scalar';
    const texts =
      nested(name, own, decodeInQuery) ?? fromPairs({ name, style, explode, kind }, own, decodeInQuery);
    // Unless its encoding says otherwise, an object in a form is written as JSON.
    const json =
      typeof texts === 'string' && (kind === 'object' || isJson(mediaType)) ? jsonIn(texts) : undefined;
    if (texts !== undefined) form.set(name, json ?? typed(texts, member));
  }
  return form;
}

/** Validates the parameters of one operation. Each schema is compiled when a request first has its parameter. */
export class ParameterValidator {
  private readonly reader: SchemaReader;
  private readonly schemas = new Map<Parameter, Schema>();

  constructor(
    private readonly document: Json,
    private readonly parameters: readonly Parameter[],
  ) {
    this.reader = new SchemaReader(document);
  }

  check(parts: RequestParts): { values: Map<Parameter, Json>; problems: ParameterProblem[] } {
    const values = decodeWith(this.reader, this.parameters, parts);
    const problems = this.parameters.flatMap((parameter) => {
      const { place, name } = parameter;
      if (place === 'header' && IGNORED_HEADERS.test(name)) return [];
      // An empty object that is spread over the query leaves no trace, as with Spring's required `pageable`.
      const { isRequired, kind, style, explode } = parameter;
      const isSpread = isRequired && kind === 'object' && style === 'form' && explode && !parameter.mediaType;
      const problem = this.problemWith(
        parameter,
        values.get(parameter) ?? (isSpread ? new Map() : undefined),
        parts,
      );
      return problem === undefined ? [] : [{ place, name, message: `${place} parameter ${name}${problem}` }];
    });
    return { values, problems };
  }

  private problemWith(
    parameter: Parameter,
    value: Json | undefined,
    parts: RequestParts,
  ): string | undefined {
    const { place, name, style, isRequired } = parameter;
    if (value === undefined && place === 'path')
      return parts.path.has(name) ? ` must be written in the ${style} style` : undefined;
    if (value === undefined) return isRequired ? ' is required' : undefined;
    if (value === '' && parameter.allowEmptyValue) return undefined;
    // Parsed JSON is always a `RawJson`, so a plain string is a text that could not be parsed.
    if (typeof value === 'string' && isJson(parameter.mediaType ?? '')) return ' must be JSON';
    let schema = this.schemas.get(parameter);
    if (!schema) {
      schema = compileSchema(extractSchema(this.document, parameter.schema, 'request'));
      this.schemas.set(parameter, schema);
    }
    // A violation starts with a path, which is `$` for the whole value.
    const violation = schema.violation(value);
    if (violation === undefined || violation.startsWith('[')) return violation;
    return violation.startsWith('$ ') ? violation.slice(1) : `.${violation}`;
  }
}

function decodeWith(reader: SchemaReader, parameters: readonly Parameter[], parts: RequestParts) {
  const pairsByPlace = new Map([
    ['query', pairsIn(parts.query, '&', decodeInQuery)],
    ['cookie', pairsIn(parts.headers.get('cookie')?.join(';') ?? '', /;\s*/, unescape)],
  ]);
  const values = new Map<Parameter, Json>();
  for (const parameter of parameters) {
    const { place, name, style, kind, explode } = parameter;
    const decode = DECODERS[place] ?? unescape;
    const shape = reader.shapeOf(parameter.schema);
    const pairs = pairsByPlace.get(place);
    let texts: Texts | undefined;
    if (!pairs) {
      const raw = place === 'path' ? parts.path.get(name) : parts.headers.get(name.toLowerCase())?.join(',');
      texts = raw === undefined ? undefined : fromText(parameter, raw, decode);
    } else if (style === 'deepObject') {
      texts = nested(name, pairs, decode) ?? fromPairs({ ...parameter, kind: 'scalar' }, pairs, decode);
    } else if (kind === 'object' && explode) {
      // The members of an exploded object stand among the other parameters, and only the schema tells them apart.
      const named = shape.possibleProperties;
      const isOpen = named.size === 0 || asObject(shape.first('additionalProperties')) !== undefined;
      const isTaken = (key: string) =>
        parameters.some(
          (one) => one !== parameter && one.place === place && `${key}[`.startsWith(`${one.name}[`),
        );
      const own = pairs.filter(([key]) => named.has(key) || (isOpen && !isTaken(key)));
      texts = own.length > 0 ? objectOf(own, decode) : undefined;
    } else texts = fromPairs(parameter, pairs, decode);

    if (texts === undefined) continue;
    if (typeof texts !== 'string' || !isJson(parameter.mediaType ?? ''))
      values.set(parameter, typed(texts, shape));
    else values.set(parameter, jsonIn(texts) ?? texts);
  }
  return values;
}

function pairsIn(text: string, separator: string | RegExp, decode: Decode): Pair[] {
  return text
    .split(separator)
    .filter(Boolean)
    .map((pair) => {
      const [name = '', ...value] = pair.split('=');
      return [decode(name), value.join('=')];
    });
}

function groupByName<T>(pairs: readonly (readonly [string, T])[]): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const [name, value] of pairs) {
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name)?.push(value);
  }
  return groups;
}

const oneOrList = (texts: string[]): Texts => (texts.length === 1 ? texts.join() : texts);

const objectOf = (pairs: readonly Pair[], decode: Decode): Texts =>
  new Map([...groupByName(pairs)].map(([name, raws]) => [name, oneOrList(raws.map((raw) => decode(raw)))]));

/** Reads a path segment or a header. Returns undefined if it lacks the prefix of its style. */
function fromText(parameter: Parameter, raw: string, decode: Decode): Texts | undefined {
  const { style, kind, explode } = parameter;
  const prefix = style === 'label' ? '.' : style === 'matrix' ? ';' : '';
  if (!raw.startsWith(prefix)) return undefined;
  const text = raw.slice(prefix.length);
  if (kind === 'object' && explode) return objectOf(pairsIn(text, prefix || ',', decode), decode);
  if (style === 'matrix') return fromPairs(parameter, pairsIn(text, ';', decode), decode);
  return split(parameter, text, decode, explode && style === 'label' ? '.' : undefined);
}

function fromPairs(parameter: Layout, pairs: readonly Pair[], decode: Decode): Texts | undefined {
  const raws = pairs.filter(([name]) => name === parameter.name).map(([, raw]) => raw);
  const [first] = raws;
  if (first === undefined) return undefined;
  // A scalar that is repeated becomes a list, which its schema then refuses.
  if (parameter.explode || parameter.kind === 'scalar') return oneOrList(raws.map((raw) => decode(raw)));
  const values = raws.map((raw) => split(parameter, raw, decode));
  return values.length === 1 ? values[0] : values;
}

function split({ kind, style }: Layout, raw: string, decode: Decode, separator = ','): Texts {
  if (kind === 'scalar') return decode(raw);
  // A space, a tab or a pipe is percent-encoded even where it is the delimiter.
  const delimiter = DELIMITERS[style];
  const items = delimiter ? decode(raw).split(delimiter) : raw.split(separator).map((item) => decode(item));
  if (raw === '') items.length = 0;
  if (kind === 'array') return items;
  if (items.length % 2 === 1) return decode(raw);
  return new Map(items.flatMap((item, at) => (at % 2 === 0 ? [[item, items[at + 1] ?? '']] : [])));
}

/** Reads `name[a][b]=1`. A list is written as `name[a][]=1`, as `name[a][0]=1`, or by repeating `name[a]`. */
function nested(name: string, pairs: readonly Pair[], decode: Decode): Texts | undefined {
  const build = (entries: readonly (readonly [keys: string[], text: string])[]): Texts => {
    if (entries.every(([keys]) => !keys[0])) {
      const texts = entries.map(([, text]) => text);
      return entries.some(([keys]) => keys.length > 0) ? texts : oneOrList(texts);
    }
    const groups = groupByName(entries.map(([[key = '', ...rest], text]) => [key, [rest, text] as const]));
    return new Map([...groups].map(([key, group]) => [key, build(group)]));
  };
  const own = pairs.filter(([key]) => key.startsWith(`${name}[`) && key.endsWith(']'));
  if (own.length === 0) return undefined;
  return build(
    own.map(([key, raw]) => [key.slice(name.length + 1, -1).split('][', MAX_BRACKETS), decode(raw)]),
  );
}

function jsonIn(text: string): Json | undefined {
  try {
    return parseJson(text);
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}

const formsOf = (shape: Shape): Shape[] => [
  shape,
  ...shape.alternatives.flatMap((one) => [one, ...one.alternatives]),
];

const typesOf = (shape: Shape): string[] =>
  formsOf(shape).flatMap((one) => one.statedTypes ?? one.values?.map(kindOf) ?? one.types);

function typed(texts: Texts, shape: Shape): Json {
  const types = typesOf(shape);
  const formOf = (type: string) => formsOf(shape).find((one) => one.types.includes(type)) ?? shape;
  const listOf = (items: Texts[]) => items.map((item, index) => typed(item, formOf('array').item(index)));
  if (Array.isArray(texts)) return listOf(texts);
  if (texts instanceof Map) {
    const isList = types.includes('array') && [...texts.keys()].every((key) => /^\d+$/.test(key));
    if (isList) return listOf([...texts.values()]);
    const form = formOf('object');
    const named = form.possibleProperties;
    return new Map([...texts].map(([key, child]) => [key, typed(child, named.get(key) ?? form.member(key))]));
  }
  // Any text is a string, so a schema that allows one needs no conversion, unless it lists the strings it allows.
  const takesText = (one: Shape) =>
    one.types.includes('string') && (one.values?.some((value) => asText(value) === texts) ?? true);
  if (formsOf(shape).some(takesText)) return texts;
  const number = texts.replace(/^(-?)0+(?=\d)/, '$1');
  if (types.some((type) => type === 'number' || type === 'integer') && JSON_NUMBER.test(number))
    return new JsonNumber(number);
  if (types.includes('boolean') && /^(true|false)$/.test(texts)) return texts === 'true';
  if (types.includes('null') && !types.includes('string') && /^(null)?$/.test(texts)) return null;
  return types.includes('array') ? [typedItem(texts, formOf('array').item(0))] : texts;
}

/** A list of lists has no form in a parameter, and a schema that is a list of itself would be followed for ever. */
const typedItem = (text: string, shape: Shape): Json =>
  typesOf(shape).includes('array') ? text : typed(text, shape);
