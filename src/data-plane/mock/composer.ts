import { SqoinError } from '../../foundation/util/errors.js';
import { wordsOf } from '../../foundation/json/key-case.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../foundation/json/value.js';
import type { BodySchema } from './body-schema.js';
import type { SeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import { echoedMember, idKeyAmong } from '../../engines/schema/fake-data/field-names.js';
import {
  coerce,
  generateValue,
  type KnownValues,
  type ValueContext,
} from '../../engines/schema/fake-data/generate.js';
import { envelopeOf, lastPageOf, slotInExample, slotInSchema } from './lists/envelope.js';
import { Fields } from './lists/fields.js';
import type { Entry, Page } from './lists/paging.js';
import { Selection, type ListQuery } from './lists/selection.js';
import { merge } from './merge.js';
import type { Resource } from './resource.js';
import type { Shape } from '../../engines/schema/shape.js';
import { makeText } from '../../engines/schema/fake-data/texts.js';
import {
  recordInBody,
  listInSchema,
  listInBody,
  recordInSchema,
  unwrapBody,
  wrapBody,
  type Wrapping,
} from './wrappers.js';

export interface BodyComposerOptions {
  random: SeededRandom;
  seed: number;
  samples: number;
  resource: Resource;
  schema: BodySchema | undefined;
  example: Json | undefined;
  path: JsonObject;
  query: JsonObject;
}

export interface ListRequest {
  /** The records that the caller has written, oldest first. */
  stored: { key: string; content: Json | undefined; isDeleted: boolean }[];
  /** Returns the key under which the record with this id is stored. */
  keyOf(id: string): string;
  query: ListQuery;
}

/** What is known of one record in a list. */
interface Listed {
  key: string | undefined;
  known: KnownValues;
  isDeleted?: boolean;
}

const ATTEMPTS = 3;

/** Builds a mock response body from the template, the request and the schema, and validates it. */
export class BodyComposer {
  private readonly record: { keys: Wrapping; shape?: Shape };
  private readonly parameters: JsonObject;

  constructor(private readonly options: BodyComposerOptions) {
    const { schema, example, resource, path, query } = options;
    const inSchema = schema && recordInSchema(schema.shape, resource.noun);
    this.record = inSchema?.shape.possibleProperties.size
      ? inSchema
      : { keys: recordInBody(example, resource.noun) };
    this.parameters = new Map([...query, ...path]);
  }

  /** Returns the record in a response body, without any wrapper such as `{"data": …}`. */
  recordOf(body: Json | undefined): Json | undefined {
    return unwrapBody(this.record.keys, body);
  }

  idIn(record: Json | undefined): Json | undefined {
    const members = asObject(record);
    const key = this.idKey(members?.keys() ?? []);
    const id = key === undefined ? undefined : members?.get(key);
    return asText(id) ? id : undefined;
  }

  /** Returns a body that holds only the id of `body`. */
  idOnly(body: Json): Json | undefined {
    const members = asObject(this.recordOf(body));
    const key = this.idKey(members?.keys() ?? []);
    return key === undefined
      ? undefined
      : wrapBody(this.record.keys, new Map([[key, members?.get(key) ?? null]]));
  }

  withId(record: Json | undefined, id: Json, shape = this.record.shape): Json | undefined {
    const members = record === undefined ? new Map<string, Json>() : asObject(record);
    if (!members) return record;
    const declared =
      shape?.possibleProperties.keys() ?? asObject(this.recordOf(this.options.example))?.keys();
    const key = this.idKey(declared ?? []) ?? this.idKey(members.keys()) ?? 'id';
    // If the record already has this id, keep its type: it may be a number, while a path has only text.
    if (asText(members.get(key)) === asText(id)) return record;
    return new Map<string, Json>([[key, id], ...members]).set(key, id);
  }

  /** Returns the id that the request supplied, unless the schema makes it read-only or it cannot fit. */
  chosenId(sent: Json | undefined): Json | undefined {
    const [id, shape] = [this.idIn(sent), this.idShape()];
    if (id === undefined || !shape) return id;
    return shape.is('readOnly') ? undefined : coerce(shape, id);
  }

  /** Generates the collection's id number `count`. Numeric ids count up from a start that depends on the seed. */
  newId(count: number, shape = this.idShape()): Json {
    const { random, seed, resource } = this.options;
    const key = `${seed}:${resource.own.path}`;
    const counted = new JsonNumber(String(random(key).number.int({ min: 1000, max: 9000 }) + count));
    if (!shape) return counted;
    // The schema's examples are ignored here, because they would give every record the same id.
    const faker = random(`${key}#${count}`);
    const lowest = Number(shape.texts('minimum')[0] ?? 1);
    const texts = [0, 1, 2, 3].map((attempt) => makeText(shape, 'id', faker, attempt));
    const candidates = [...texts, counted, new JsonNumber(String(lowest + this.options.samples + count))];
    return (
      candidates.find((id) => shape.fits(id)) ??
      generateValue(random, shape, { key: `${key}#${count}`, name: 'id' })
    );
  }

  /** A new record that has no id field of a usual name gets new values in those that resemble one, such as `paymentId`. */
  otherIds(count: number, sent: Json | undefined): JsonObject | undefined {
    if (this.idShape()) return undefined;
    const known = new Map([...this.parameters, ...(asObject(sent) ?? [])]);
    const ids = [...(this.record.shape?.possibleProperties ?? [])].filter(
      ([name]) =>
        /^(id|sid|reference)$/.test(wordsOf(name).at(-1) ?? '') && echoedMember(name, known) === undefined,
    );
    return ids.length > 0 ? new Map(ids.map(([name, shape]) => [name, this.newId(count, shape)])) : undefined;
  }

  /** Builds the body for one record. Random values are seeded by `path`, so every operation shows the same record. */
  one(path: string, { fixed, given }: KnownValues): Json | undefined {
    const { schema, example } = this.options;
    const { keys, shape } = this.record;
    if (!schema) return fixed !== undefined ? fixed : merge(example, wrapBody(keys, given));
    // A schema that declares no properties says nothing of the record, so the example does.
    if (!shape)
      return this.validated(schema, path, {
        fixed,
        given: merge(asObject(given) && example, wrapBody(keys, given)),
        example,
      });
    const known = wrapBody(keys, merge(this.parameters, asObject(given)));
    const isPage =
      !this.idShape(shape) && [...shape.properties.values()].some(({ types }) => types.includes('array'));
    const ending = isPage ? lastPageOf(slotInSchema(schema.shape)) : undefined;
    return this.validated(schema, path, { fixed, given: merge(known, ending), example });
  }

  /** Builds one page of the sample records and the caller's own. Returns undefined if this response is not a list. */
  list(template: Json | undefined, request: ListRequest): { body: Json; page: Page } | undefined {
    const { schema, resource, example, path } = this.options;
    const place = schema && listInSchema(schema.shape, resource.noun);
    let fixed = schema ? template : (template ?? example);
    let keys = schema ? place?.keys : listInBody(fixed ?? [], resource.noun);
    // A template that is not a list is ignored if the caller has written records to this collection.
    if (!keys && !schema && request.stored.some(({ isDeleted }) => !isDeleted))
      [fixed, keys] = [undefined, []];
    if (!keys) return undefined;

    const shape = place?.shape.item(0);
    const examples = asList(unwrapBody(keys, example));
    // Nothing can be generated for records whose schema declares no properties, so their examples are the samples.
    const usable =
      shape?.possibleProperties.size === 0 ? examples?.filter((one) => shape.fits(one)) : undefined;
    const written = asList(unwrapBody(keys, fixed)) ?? usable?.slice(0, this.options.samples);
    const listed = this.listed(shape, written, examples, request);
    const fields = shape?.possibleProperties.size
      ? Fields.inSchema(shape)
      : Fields.inRecords(listed.map(({ known }) => known.fixed ?? known.given ?? null));
    const selection = new Selection(request.query, fields);
    // A parameter such as the one in `/users/{userId}/orders` also sets that field in the samples.
    const scope = new Map(
      [...selection.sampleFields, ...path].filter(([name]) => shape?.possibleProperties.has(name)),
    );
    const entries = listed.map(({ key, known, isDeleted = false }, index): Entry => {
      let record: Json | undefined;
      return {
        index,
        id: this.idIn(known.fixed ?? known.given),
        isDeleted,
        hasId: (id) => key === request.keyOf(id),
        record: () => (record ??= this.item(shape, known, scope, index)),
      };
    });

    const page = selection.pageOf(entries, place?.shape.range('Items').max ?? Infinity);
    const records = page.entries.map((entry) => entry.record());
    const body = merge(fixed, wrapBody(keys, records)) ?? [];
    const slot = schema ? slotInSchema(schema.shape) : slotInExample(body);
    const envelope = keys.length > 0 ? envelopeOf(slot, page, keys) : undefined;
    if (!schema) return { body: merge(body, envelope) ?? body, page };
    const known = {
      fixed: body,
      finished: new Set(records),
      given: merge(this.parameters, envelope),
      example,
    };
    return { body: this.validated(schema, `${resource.own.path}[]`, known), page };
  }

  /** Returns the sample with this id, as the list shows it. */
  sample(id: string): Json | undefined {
    const query = { parameters: [], url: undefined };
    const list = this.list(undefined, { stored: [], keyOf: (one) => one, query });
    return list?.page.entries.find((entry) => entry.hasId(id))?.record();
  }

  /** Returns the samples, which are `written` in a template or else generated, and then the caller's other records. */
  private listed(
    shape: Shape | undefined,
    written: Json[] | undefined,
    examples: Json[] | undefined,
    request: ListRequest,
  ): Listed[] {
    const left = new Map(
      request.stored.map(({ key, content, isDeleted }) => [
        key,
        { key, known: { given: content ?? null }, isDeleted },
      ]),
    );
    const samples = (written ?? this.samples(shape)).map((sample, index): Listed => {
      const id = asText(this.idIn(sample));
      const key = id === undefined ? undefined : request.keyOf(id);
      const changed = left.get(key ?? '');
      left.delete(key ?? '');
      const known = written ? { fixed: sample } : { given: sample, example: examples?.[index] };
      // A sample that was deleted without ever being written has no stored fields.
      return changed && changed.known.given !== null ? changed : { ...changed, key, known };
    });
    return [...samples, ...left.values()];
  }

  private samples(shape: Shape | undefined): Json[] {
    if (!shape) return [];
    const { samples } = this.options;
    const idShape = this.idShape(shape);
    return Array.from({ length: samples }, (_, index) => {
      const sample = idShape && this.withId(undefined, this.newId(index - samples, idShape), shape);
      return sample ?? new Map<string, Json>();
    });
  }

  private item(shape: Shape | undefined, known: KnownValues, scope: JsonObject, index: number): Json {
    const { random, seed, resource } = this.options;
    const record = known.fixed ?? known.given ?? null;
    if (!shape) return record;
    const id = this.idIn(record);
    const own = id === undefined ? known.given : this.withId(known.given, id, shape);
    return generateValue(random, shape, {
      ...known,
      given: scope.size > 0 ? merge(scope, own) : own,
      key: `${seed}:${resource.own.path}/${asText(id) ?? `#${index}`}`,
      name: resource.noun,
    });
  }

  private idKey(keys: Iterable<string>): string | undefined {
    return idKeyAmong(keys, this.options.resource.noun, this.options.resource.idParameter);
  }

  private idShape(of?: Shape): Shape | undefined {
    const { memberSchema, noun } = this.options.resource;
    const records = of
      ? [of]
      : [this.record.shape, memberSchema && recordInSchema(memberSchema.shape, noun).shape];
    return records
      .map((record) => record?.possibleProperties.get(this.idKey(record.possibleProperties.keys()) ?? ''))
      .find((shape) => shape !== undefined);
  }

  private validated(schema: BodySchema, path: string, known: Omit<ValueContext, 'key' | 'name'>): Json {
    const { random, seed, resource } = this.options;
    let problem: string | undefined;
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const key = `${seed}:${path}${'#'.repeat(attempt)}`;
      const body = generateValue(random, schema.shape, { ...known, key, name: resource.noun });
      problem = schema.violation(body);
      if (problem === undefined) return body;
    }
    throw new SqoinError('DUMMY_FAILED', `found no body that fits the schema: ${problem ?? ''}`);
  }
}
