// Normalises a schema to a list of variants, each of one type, so that schemas compare alike however they were
// composed. For example, `type: [string, null]` and the equivalent `oneOf` give the same two variants.
import { SqoinError } from '../../../foundation/util/errors.js';
import { asList, asObject, asText, open } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { followReference, keysOfPointer } from '../pointer.js';
import { prefixError, isTrue, textsIn, type Contract } from '../contract.js';

export interface Variant {
  /** A JSON Schema type, or `any`. */
  type: string;
  /** The name of its branch of a oneOf or anyOf, if that is a reference. */
  name: string | undefined;
  /** The only values that it may have, as JSON. */
  values: ReadonlySet<string> | undefined;
  /** The subschemas that all apply to the value. */
  parts: readonly JsonObject[];
}

const MAX_VARIANTS = 1000;
const MAX_PARTS = 1000;
const UNIONS = ['oneOf', 'anyOf'];

export const stated = ({ parts }: Pick<Variant, 'parts'>, keyword: string): Json[] =>
  parts.flatMap((part) => (part.has(keyword) ? [part.get(keyword) ?? null] : []));

const tooLarge = (what: string) => new SqoinError('SPEC_TOO_LARGE', `a schema has more than ${what}`);

/** Computes the variants of one document's schemas. Results are cached, so callers can detect cycles by identity. */
export class VariantResolver {
  private readonly ids = new Map<JsonObject, number>();
  private readonly known = new Map<string, readonly Variant[]>();

  /** `countSteps` is told of all the work done, and throws when the budget is used up. */
  constructor(
    private readonly contract: Contract,
    private readonly countSteps: (steps: number) => void,
  ) {}

  /** Lists the variants of a value that must fit all of `schemas`. */
  of(schemas: readonly Json[]): readonly Variant[] {
    const parts = this.expand([], schemas);
    if (!parts) return [];
    // A bare reference adds no constraint. Leaving it out of the key lets all its uses share one result.
    const key = parts.flatMap((part) => (part.size === 1 && part.has('$ref') ? [] : this.idOf(part))).join();
    let variants = this.known.get(key);
    if (!variants) this.known.set(key, (variants = joinScalars(this.branches(parts))));
    return variants;
  }

  private follow(reference: string): Json {
    try {
      return followReference(this.contract.document, reference);
    } catch (cause) {
      throw prefixError(this.contract.name, cause);
    }
  }

  private idOf(part: JsonObject): number {
    if (!this.ids.has(part)) this.ids.set(part, this.ids.size);
    return this.ids.get(part) ?? 0;
  }

  /** Follows `$ref` and `allOf`. Undefined if one of them is `false`. */
  private expand(had: readonly JsonObject[], schemas: readonly Json[]): JsonObject[] | undefined {
    const parts = new Set(had);
    const waiting = [...schemas];
    for (const schema of waiting) {
      const part = asObject(schema);
      if (!part && open(schema) === false) return undefined;
      if (!part || parts.has(part)) continue;
      if (parts.add(part).size > MAX_PARTS) throw tooLarge(`${MAX_PARTS} parts`);
      const reference = asText(part.get('$ref'));
      if (reference !== undefined) waiting.push(this.follow(reference));
      for (const member of asList(part.get('allOf')) ?? []) waiting.push(member);
    }
    this.countSteps(had.length + waiting.length);
    return [...parts];
  }

  private branches(top: JsonObject[]): Variant[] {
    const waiting = [{ parts: top, chosen: [] as Json[][], name: undefined as string | undefined }];
    const variants: Variant[] = [];
    for (const { parts, chosen, name } of waiting) {
      const unions = UNIONS.flatMap((keyword) =>
        stated({ parts }, keyword).map((list) => asList(list) ?? []),
      );
      const union = unions.find((one) => one.length > 0 && !chosen.includes(one));
      if (!union) variants.push(...variantsOf(parts, name));
      for (const branch of union ?? []) {
        const joined = this.expand(parts, [branch]);
        const reference = keysOfPointer(asText(asObject(branch)?.get('$ref')) ?? '')?.at(-1);
        if (joined && union)
          waiting.push({ parts: joined, chosen: [...chosen, union], name: reference ?? name });
        if (waiting.length > MAX_VARIANTS) throw tooLarge(`${MAX_VARIANTS} combinations of oneOf and anyOf`);
      }
    }
    return variants;
  }
}

const intersection = (lists: readonly string[][]): string[] | undefined =>
  lists[0]?.filter((item) => lists.every((list) => list.includes(item)));

function variantsOf(parts: JsonObject[], name: string | undefined): Variant[] {
  const holds = (keyword: string) => stated({ parts }, keyword);
  const lists = [...holds('enum').map((list) => asList(list) ?? []), ...holds('const').map((one) => [one])];
  const [first, ...others] = lists.map(
    (list) => new Map(list.map((one) => [compactJson(one, { sortKeys: true }), one])),
  );
  const values = first && [...first].filter(([text]) => others.every((other) => other.has(text)));

  // YAML reads the `null` in `type: [string, null]` as a value, not as a string.
  const named = holds('type').map((type) => (asList(type) ?? [type]).map((one) => asText(one) ?? 'null'));
  const allowed = intersection(
    named.map((types) => (types.includes('number') ? [...types, 'integer'] : types)),
  );
  const isObject = ['properties', 'additionalProperties'].some((keyword) => holds(keyword).length > 0);
  const implied = values?.map(([, value]) => kindOf(value)) ?? [
    isObject ? 'object' : holds('items').length > 0 ? 'array' : 'any',
  ];
  const types = new Set<string>((allowed ?? implied).map((type) => (type === 'file' ? 'string' : type)));
  if (types.has('number')) types.delete('integer');
  if ([...holds('nullable'), ...holds('x-nullable')].some(isTrue) && !types.has('any')) types.add('null');

  return [...types].map((type) => {
    const own = values?.filter(([, value]) => kindOf(value) !== 'null').map(([text]) => text);
    return { type, name, parts, values: type === 'null' || !own ? undefined : new Set(own) };
  });
}

/** Merges branches that are constants of one type, since they are equivalent to an enum. */
function joinScalars(variants: readonly Variant[]): Variant[] {
  const joined: Variant[] = [];
  for (const variant of variants) {
    const isListed = ({ type, values }: Variant) =>
      type === variant.type && (type === 'null' || values !== undefined);
    const like = isListed(variant) ? joined.find(isListed) : undefined;
    if (!like) joined.push({ ...variant });
    else if (like.values) like.values = new Set([...like.values, ...(variant.values ?? [])]);
  }
  return joined;
}

export interface ObjectField {
  name: string;
  isRequired: boolean;
  schemas: Json[];
}

export function objectFields(variant: Variant): ObjectField[] {
  const required = new Set(stated(variant, 'required').flatMap(textsIn));
  const fields = new Map<string, Json[]>([...required].map((name) => [name, []]));
  for (const properties of stated(variant, 'properties'))
    for (const [name, schema] of asObject(properties) ?? [])
      fields.set(name, [...(fields.get(name) ?? []), schema]);
  return [...fields].map(([name, schemas]) => ({ name, isRequired: required.has(name), schemas }));
}
