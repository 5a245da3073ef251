// Generates a value that fits a schema. It uses the known values first, and fills the rest with seeded random data.
import { SqoinError } from '../../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { REDACTED } from '../../privacy/secrets.js';
import type { SeededRandom } from './seeded-random.js';
import { echoedMember, foldName } from './field-names.js';
import { makeNumber } from './numbers.js';
import type { Shape } from '../shape.js';
import { makeText, textMatching } from './texts.js';

/** What is already known about a value, in order of precedence. */
export interface KnownValues {
  /** This is kept even if it does not fit the schema. Only the parts that it leaves out are generated. */
  fixed?: Json;
  /** This comes from the request or the store, and is used as far as it fits the schema. */
  given?: Json;
  example?: Json;
}

export interface ValueContext extends KnownValues {
  /** The random seed. Each field has its own, so its value does not depend on the other fields. */
  key: string;
  /** The name of the nearest enclosing field, which suggests the kind of data, as `email` does. */
  name: string;
  /** Leaves out the optional members of which nothing is known. */
  isLean?: boolean;
  /** The parts of `fixed` that are complete already, so that nothing is added to them. */
  finished?: ReadonlySet<Json>;
}

const FULL_DEPTH = 5;
const FULL_VALUES = 1000;
const MAX_DEPTH = 120;
const MAX_INVENTED = 10_000;
const MAX_STEPS = 100_000;
const SCALAR_ATTEMPTS = 40;
const ITEM_ATTEMPTS = 30;
const CONTAINER_ATTEMPTS = 6;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;
/** These keywords constrain a container as a whole, so the result has to be validated and perhaps retried. */
const ACROSS_MEMBERS = [
  'not',
  'dependentRequired',
  'dependentSchemas',
  'unevaluatedProperties',
  'unevaluatedItems',
  'contains',
  'propertyNames',
];

/** Returns the best value found. For a demanding schema it may not fit, so the caller must validate it. */
export function generateValue(random: SeededRandom, shape: Shape, context: ValueContext): Json {
  return new Generation(random, context.finished).value(shape, context, context.isLean ?? false);
}

/** Converts a scalar to a type that the shape accepts. For example, `7` in a path may be a string or a number. */
export function coerce(shape: Shape, value: Json): Json | undefined {
  const text = asText(value);
  const spellings = [value];
  if (text !== undefined) spellings.push(text);
  if (text !== undefined && JSON_NUMBER.test(text)) spellings.push(new JsonNumber(text));
  if (text === 'true' || text === 'false') spellings.push(text === 'true');
  return spellings.find((spelling) => shape.fits(spelling));
}

const isContainer = (value: Json | undefined): boolean =>
  asObject(value) !== undefined || asList(value) !== undefined;

class Generation {
  private readonly ancestors: Shape[] = [];
  private steps = 0;
  private invented = 0;

  constructor(
    private readonly random: SeededRandom,
    private readonly finished: ReadonlySet<Json> | undefined,
  ) {}

  /** A lean value has only the members that are required or known. Going lean is what ends a recursive schema. */
  value(shape: Shape, context: ValueContext, wasLean: boolean): Json {
    const { fixed } = context;
    if (fixed !== undefined && (this.finished?.has(fixed) || !(isContainer(fixed) && shape.takes(fixed))))
      return fixed;
    // The store redacts secrets, so a new value is generated in place of the marker.
    const given = asText(context.given) === REDACTED ? undefined : context.given;
    if (fixed === undefined && given !== undefined && !isContainer(given)) {
      const coerced = coerce(shape, given);
      if (coerced !== undefined) return coerced;
    }
    this.steps++;
    if (fixed === undefined && given === undefined) this.invented++;
    if (this.steps > MAX_STEPS || this.invented > MAX_INVENTED) {
      throw new SqoinError(
        'DUMMY_FAILED',
        `found no body that fits the schema within ${MAX_INVENTED} made-up values and ${MAX_STEPS} steps`,
      );
    }
    if (this.ancestors.length > MAX_DEPTH) return null;
    const isLean =
      wasLean ||
      this.ancestors.length > FULL_DEPTH ||
      this.invented > FULL_VALUES ||
      this.ancestors.includes(shape);
    this.ancestors.push(shape);
    const made = this.choose(shape, { ...context, given }, isLean);
    this.ancestors.pop();
    return made;
  }

  private choose(shape: Shape, context: ValueContext, isLean: boolean): Json {
    const known = context.fixed ?? context.given;
    const stated = this.random(context.key).helpers.shuffle(
      shape.all('examples').flatMap((some) => asList(some) ?? []),
    );
    const examples = [context.example, ...stated, ...shape.all('default')].filter(
      (one): one is Json => one !== undefined && kindOf(one) !== 'null',
    );
    const scalar =
      isContainer(known) && shape.takes(known ?? null)
        ? undefined
        : examples.find((one) => !isContainer(one) && shape.fits(one));
    if (scalar !== undefined) return scalar;
    const hinted = { ...context, example: examples.find(isContainer) };

    const { variants } = shape;
    if (variants.length === 0 && !ACROSS_MEMBERS.some((keyword) => shape.all(keyword).length > 0))
      return this.ofType(shape, hinted, isLean);
    const ranked = variants.length > 0 ? this.rank(variants, hinted, isLean) : [shape];
    let first: Json | undefined;
    for (let attempt = 0; attempt < (isLean ? 2 : CONTAINER_ATTEMPTS); attempt++) {
      const again = attempt === 0 ? hinted : { ...hinted, key: `${context.key}#${attempt}` };
      // The last attempts drop the given value, since it may be the reason that no single branch fits.
      if (attempt >= CONTAINER_ATTEMPTS - 2) again.given = again.example = undefined;
      for (const variant of ranked) {
        const lean = isLean || attempt % 2 === 1;
        const made = variant === shape ? this.ofType(shape, again, lean) : this.choose(variant, again, lean);
        if (shape.fits(made)) return made;
        first ??= made;
      }
    }
    return first ?? null;
  }

  /** Sorts first the branches that accept most of the known value. Null comes last, unless the value is lean. */
  private rank(variants: Shape[], { key, fixed, given, example }: ValueContext, isLean: boolean): Shape[] {
    const known = fixed ?? given ?? example;
    const members = asObject(known);
    const score = (variant: Shape): number => {
      const isNull = variant.types.join() === 'null';
      if (known === undefined || !isContainer(known))
        return isLean ? Number(isNull) - variant.required.size : -Number(isNull);
      if (!variant.takes(known)) return isNull ? -2 : -1;
      return [...variant.properties].filter(
        ([name, child]) => members?.has(name) && child.fits(members.get(name) ?? null),
      ).length;
    };
    const scored = this.random(key)
      .helpers.shuffle(variants)
      .map((variant) => ({ variant, score: score(variant) }));
    return scored.sort((a, b) => b.score - a.score).map(({ variant }) => variant);
  }

  private ofType(shape: Shape, context: ValueContext, isLean: boolean): Json {
    const { values, types } = shape;
    if (values && context.fixed === undefined) {
      const shuffled = this.random(context.key).helpers.shuffle(values);
      return shuffled.find((one) => kindOf(one) !== 'null' && shape.fits(one)) ?? null;
    }
    const known = [context.fixed, context.given, context.example].find(
      (one) => one !== undefined && isContainer(one) && shape.takes(one),
    );
    const type =
      known === undefined ? (types.find((one) => one !== 'null') ?? types[0] ?? 'string') : kindOf(known);
    if (type === 'null' || (isLean && known === undefined && types.includes('null'))) return null;
    if (type === 'object') return this.object(shape, context, isLean);
    if (type === 'array') return this.list(shape, context, isLean);

    const faker = this.random(context.key);
    let made: Json = null;
    for (let attempt = 0; attempt < SCALAR_ATTEMPTS; attempt++) {
      if (type === 'boolean') made = faker.datatype.boolean();
      else if (type === 'string') made = makeText(shape, context.name, faker, attempt);
      else made = makeNumber(shape, context.name, faker, type === 'integer');
      if (shape.fits(made)) return made;
    }
    return types.includes('null') ? null : made;
  }

  private object(shape: Shape, context: ValueContext, isLean: boolean): Json {
    const [fixed, given, example] = [context.fixed, context.given, context.example].map(asObject);
    const { properties, required } = shape;
    const { min, max } = shape.range('Properties');
    const made: JsonObject = new Map();
    const add = (name: string, child: Shape, repeated: Json | undefined) => {
      const known = { fixed: fixed?.get(name), given: repeated, example: example?.get(name) };
      const value = this.value(child, { ...known, key: `${context.key}.${foldName(name)}`, name }, isLean);
      const isNeeded = required.has(name) || known.fixed !== undefined;
      if (isNeeded || (!child.isForbidden && (isContainer(value) ? child.takes(value) : child.fits(value))))
        made.set(name, value);
    };

    for (const [name, child] of properties) {
      const repeated = given && echoedMember(name, given, (key) => properties.has(key));
      const isNeeded = required.has(name) || fixed?.has(name) === true;
      if (child.is('writeOnly') && !fixed?.has(name)) continue;
      const isCleared = repeated !== undefined && kindOf(repeated) === 'null' && !child.fits(null);
      const isSkippable =
        repeated === undefined && made.size >= min && (isLean || this.ancestors.includes(child));
      if (isNeeded || !(isCleared || isSkippable)) add(name, child, repeated);
    }
    // Undeclared members are copied only if the schema describes a dictionary or declares no properties.
    const isDictionary =
      shape.keyPatterns.length > 0 ||
      shape.all('additionalProperties').some((one) => asText(one) !== 'false');
    const source =
      isDictionary || properties.size === 0 ? (given ?? (fixed ? undefined : example)) : undefined;
    for (const name of [...(fixed?.keys() ?? []), ...(source?.keys() ?? [])]) {
      if (!properties.has(name) && !made.has(name)) add(name, shape.member(name), source?.get(name));
    }
    const wanted = Math.max(
      min,
      isDictionary && !isLean && !source && !fixed && properties.size === 0 ? 1 : 0,
    );
    for (let attempt = 0; made.size < wanted && attempt < wanted + ITEM_ATTEMPTS; attempt++) {
      const name = this.newKey(shape, `${context.key}{${attempt}`);
      add(name, shape.member(name), undefined);
    }
    for (const name of [...made.keys()].reverse()) {
      if (made.size > max && !required.has(name) && !fixed?.has(name)) made.delete(name);
    }
    return made;
  }

  private newKey(shape: Shape, key: string): string {
    const [pattern] = shape.keyPatterns;
    if (pattern !== undefined) return textMatching(pattern, this.random(key));
    return asText(this.value(shape.keys, { key, name: '' }, false)) ?? '';
  }

  private list(shape: Shape, context: ValueContext, isLean: boolean): Json {
    const [fixed, given, example] = [context.fixed, context.given, context.example].map(asList);
    const { min, max } = shape.range('Items');
    const places = Math.max(0, ...shape.all('prefixItems').map((tuple) => asList(tuple)?.length ?? 0));
    const endsHere = isLean || this.ancestors.includes(shape.item(0));
    const usual = places || (endsHere ? 0 : this.random(context.key).number.int({ min: 1, max: 2 }));
    const length = Math.max(min, fixed?.length ?? Math.min(max, (given ?? example)?.length ?? usual));

    const items: Json[] = [];
    const seen = shape.is('uniqueItems') ? new Set<string>() : undefined;
    for (let index = 0; index < length; index++) {
      const known = { fixed: fixed?.[index], given: given?.[index], example: example?.[index] };
      const child = shape.item(index);
      if (child.isForbidden && known.fixed === undefined) break;
      for (let attempt = 0; attempt < ITEM_ATTEMPTS; attempt++) {
        const at = { key: `${context.key}[${index}#${attempt}`, name: context.name };
        // A retry skips the examples, since they would give the same item again.
        const item =
          attempt === 0
            ? this.value(child, { ...known, ...at }, isLean)
            : this.ofType(child.variants[0] ?? child, at, isLean);
        const text = seen ? compactJson(item, { sortKeys: true }) : '';
        if (seen?.has(text) && known.fixed === undefined) {
          if (index >= min) break;
          continue;
        }
        seen?.add(text);
        items.push(item);
        break;
      }
    }
    return items;
  }
}
