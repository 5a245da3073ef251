import { SqoinError } from '../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../foundation/json/value.js';
import type { BodySchema } from './body-schema.js';
import type { SeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import { idKeyAmong } from '../../engines/schema/fake-data/field-names.js';
import { coerce, generateValue, type KnownValues } from '../../engines/schema/fake-data/generate.js';
import { merge } from './merge.js';
import type { Resource } from './resource.js';
import type { Shape } from '../../engines/schema/fake-data/shape.js';
import { makeText } from '../../engines/schema/fake-data/texts.js';
import {
  countsOf,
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
  resource: Resource;
  schema: BodySchema | undefined;
  example: Json | undefined;
  /** The parameters of the path and the query. */
  parameters: JsonObject;
}

/** The records that the caller has written. `take` returns a record, null if it was deleted, or undefined. */
export interface StoredRecords {
  take(id: string): Json | undefined;
  /** Returns the records that `take` was not asked for. */
  rest(): Json[];
}

const SAMPLES = 3;
const ATTEMPTS = 3;

/** Builds a mock response body from the template, the request and the schema, and validates it. */
export class BodyComposer {
  private readonly record: (Wrapping & { shape: Shape }) | undefined;

  constructor(private readonly options: BodyComposerOptions) {
    this.record = options.schema && recordInSchema(options.schema.shape, options.resource.noun);
  }

  /** Returns the record in a response body, without any wrapper such as `{"data": …}`. */
  recordOf(body: Json | undefined): Json | undefined {
    return unwrapBody(this.record ?? {}, body);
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
      : wrapBody(this.record ?? {}, new Map([[key, members?.get(key) ?? null]]));
  }

  withId(record: Json | undefined, id: Json, shape = this.record?.shape): Json | undefined {
    const members = record === undefined ? new Map<string, Json>() : asObject(record);
    if (!members) return record;
    const key = this.idKey(shape?.possibleProperties.keys() ?? []) ?? this.idKey(members.keys()) ?? 'id';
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
    const key = `${seed}:${resource.own}`;
    const counted = new JsonNumber(String(random(key).number.int({ min: 1000, max: 9000 }) + count));
    if (!shape) return counted;
    // The schema's examples are ignored here, because they would give every record the same id.
    const faker = random(`${key}#${count}`);
    const lowest = Number(shape.texts('minimum')[0] ?? 1);
    const texts = [0, 1, 2, 3].map((attempt) => makeText(shape, 'id', faker, attempt));
    const candidates = [...texts, counted, new JsonNumber(String(lowest + SAMPLES + count))];
    return (
      candidates.find((id) => shape.fits(id)) ??
      generateValue(random, shape, { key: `${key}#${count}`, name: 'id' })
    );
  }

  /** Builds the body for one record. Random values are seeded by `path`, so every operation shows the same record. */
  one(path: string, { fixed, given }: KnownValues): Json | undefined {
    const { schema, example, parameters } = this.options;
    if (!schema || !this.record) return fixed !== undefined ? fixed : merge(example, given);
    const isFreeForm = this.record.shape.possibleProperties.size === 0;
    const known = isFreeForm ? given : merge(parameters, asObject(given));
    return this.validated(schema, path, { fixed, given: wrapBody(this.record, known), example });
  }

  /** Builds a list of sample records and the caller's own. Returns undefined if this response is not a list. */
  list(fixed: Json | undefined, members: StoredRecords): Json | undefined {
    const { schema, resource, parameters, example } = this.options;
    const place = schema && listInSchema(schema.shape, resource.noun);
    const wrapping = schema ? place : listInBody(fixed ?? example ?? [], resource.noun);
    if (!wrapping) {
      // The template is not a list, so it is ignored if the caller has written records to this collection.
      const records = schema ? [] : members.rest();
      return records.length > 0 ? records : undefined;
    }

    const shape = place?.shape.item(0);
    const written = asList(unwrapBody(wrapping, schema ? fixed : (fixed ?? example)));
    const examples = asList(unwrapBody(wrapping, example));
    const samples = (written ?? this.samples(shape)).flatMap((sample, index): KnownValues[] => {
      const id = asText(this.idIn(sample));
      const changed = id === undefined ? undefined : members.take(id);
      if (changed === null) return [];
      if (changed !== undefined) return [{ given: changed }];
      return [written ? { fixed: sample } : { given: sample, example: examples?.[index] }];
    });
    const all: KnownValues[] = [...samples, ...members.rest().map((given) => ({ given }))];
    const { max = Infinity } = place?.shape.range('Items') ?? {};
    const items = all
      .slice(Math.max(0, all.length - max))
      .map((known, index) => this.item(shape, known, index));

    const body = merge(schema ? fixed : (fixed ?? example), wrapBody(wrapping, items));
    if (!schema)
      return merge(
        body,
        wrapping.key === undefined ? undefined : countsOf(asObject(body)?.keys() ?? [], all.length),
      );
    const given = merge(parameters, countsOf(schema.shape.properties.keys(), all.length));
    return this.validated(schema, `${resource.own}[]`, { fixed: body, given, example });
  }

  private samples(shape: Shape | undefined): Json[] {
    if (!shape) return [];
    const idShape = this.idShape(shape);
    return Array.from({ length: SAMPLES }, (_, index) => {
      const sample = idShape && this.withId(undefined, this.newId(index - SAMPLES, idShape), shape);
      return sample ?? new Map<string, Json>();
    });
  }

  private item(shape: Shape | undefined, known: KnownValues, index: number): Json {
    const { random, seed, resource, parameters } = this.options;
    const record = known.fixed ?? known.given ?? null;
    if (!shape) return record;
    const id = this.idIn(record);
    const own = id === undefined ? known.given : this.withId(known.given, id, shape);
    // A parameter such as `status=open` or `/users/{userId}/orders` also sets that field in the samples.
    const filters = [...parameters].filter(([name]) => shape.possibleProperties.has(name));
    const given = filters.length > 0 ? merge(new Map(filters), own) : own;
    return generateValue(random, shape, {
      ...known,
      given,
      key: `${seed}:${resource.own}/${asText(id) ?? `#${index}`}`,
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
      : [this.record?.shape, memberSchema && recordInSchema(memberSchema.shape, noun).shape];
    return records
      .map((record) => record?.possibleProperties.get(this.idKey(record.possibleProperties.keys()) ?? ''))
      .find((shape) => shape !== undefined);
  }

  private validated(schema: BodySchema, path: string, known: KnownValues): Json {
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
