// A schema as the list of forms that its values can take, each of one type. However it was composed, equal schemas give equal lists.
import { SqoinError } from '../../../foundation/util/errors.js';
import { asList, asObject, asText, open } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { followReference, keysOfPointer } from '../pointer.js';
import { blame, isTrue, textsIn, type Contract } from '../contract.js';

export interface Form {
  /** A JSON Schema type, or `any`. */
  type: string;
  /** The name of its branch of a oneOf or anyOf, if that is a reference. */
  name: string | undefined;
  /** The only values that it may have, as JSON. */
  values: ReadonlySet<string> | undefined;
  /** All of these hold at once. */
  parts: readonly JsonObject[];
}

const MAX_FORMS = 1000;
const MAX_PARTS = 1000;
const UNIONS = ['oneOf', 'anyOf'];

export const stated = ({ parts }: Pick<Form, 'parts'>, keyword: string): Json[] =>
  parts.flatMap((part) => (part.has(keyword) ? [part.get(keyword) ?? null] : []));

const tooLarge = (what: string) => new SqoinError('SPEC_TOO_LARGE', `a schema has more than ${what}`);

/** Of one document. The same schemas give the same list, by identity, which is what ends a cycle. */
export class Forms {
  private readonly ids = new Map<JsonObject, number>();
  private readonly known = new Map<string, readonly Form[]>();

  /** `spend` hears of all work, and may throw. */
  constructor(
    private readonly contract: Contract,
    private readonly spend: (steps: number) => void,
  ) {}

  /** A value must fit all of `schemas`. */
  of(schemas: readonly Json[]): readonly Form[] {
    const parts = this.expand([], schemas);
    if (!parts) return [];
    // A bare reference says nothing itself, and leaving it out lets all its uses share one result.
    const key = parts.flatMap((part) => (part.size === 1 && part.has('$ref') ? [] : this.idOf(part))).join();
    let forms = this.known.get(key);
    if (!forms) this.known.set(key, (forms = joinScalars(this.branches(parts))));
    return forms;
  }

  private follow(reference: string): Json {
    try {
      return followReference(this.contract.document, reference);
    } catch (cause) {
      throw blame(this.contract.name, cause);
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
    this.spend(had.length + waiting.length);
    return [...parts];
  }

  private branches(top: JsonObject[]): Form[] {
    const waiting = [{ parts: top, chosen: [] as Json[][], name: undefined as string | undefined }];
    const forms: Form[] = [];
    for (const { parts, chosen, name } of waiting) {
      const unions = UNIONS.flatMap((keyword) =>
        stated({ parts }, keyword).map((list) => asList(list) ?? []),
      );
      const union = unions.find((one) => one.length > 0 && !chosen.includes(one));
      if (!union) forms.push(...formsOf(parts, name));
      for (const branch of union ?? []) {
        const joined = this.expand(parts, [branch]);
        const reference = keysOfPointer(asText(asObject(branch)?.get('$ref')) ?? '')?.at(-1);
        if (joined && union)
          waiting.push({ parts: joined, chosen: [...chosen, union], name: reference ?? name });
        if (waiting.length > MAX_FORMS) throw tooLarge(`${MAX_FORMS} combinations of oneOf and anyOf`);
      }
    }
    return forms;
  }
}

const intersection = (lists: readonly string[][]): string[] | undefined =>
  lists[0]?.filter((item) => lists.every((list) => list.includes(item)));

function formsOf(parts: JsonObject[], name: string | undefined): Form[] {
  const holds = (keyword: string) => stated({ parts }, keyword);
  const lists = [...holds('enum').map((list) => asList(list) ?? []), ...holds('const').map((one) => [one])];
  const [first, ...others] = lists.map(
    (list) => new Map(list.map((one) => [compactJson(one, { sortKeys: true }), one])),
  );
  const values = first && [...first].filter(([text]) => others.every((other) => other.has(text)));

  // YAML reads the `null` of `type: [string, null]` as no text.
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

/** Branches that are constants of one type are an enum by another spelling. */
function joinScalars(forms: readonly Form[]): Form[] {
  const joined: Form[] = [];
  for (const form of forms) {
    const isListed = ({ type, values }: Form) =>
      type === form.type && (type === 'null' || values !== undefined);
    const like = isListed(form) ? joined.find(isListed) : undefined;
    if (!like) joined.push({ ...form });
    else if (like.values) like.values = new Set([...like.values, ...(form.values ?? [])]);
  }
  return joined;
}

export interface Field {
  name: string;
  isRequired: boolean;
  schemas: Json[];
}

export function fieldsOf(form: Form): Field[] {
  const required = new Set(stated(form, 'required').flatMap(textsIn));
  const fields = new Map<string, Json[]>([...required].map((name) => [name, []]));
  for (const properties of stated(form, 'properties'))
    for (const [name, schema] of asObject(properties) ?? [])
      fields.set(name, [...(fields.get(name) ?? []), schema]);
  return [...fields].map(([name, schemas]) => ({ name, isRequired: required.has(name), schemas }));
}
