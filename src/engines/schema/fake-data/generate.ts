// Makes a value that fits a shape, from what is known and otherwise by chance.
import { SqoinError } from '../../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { REDACTED } from '../../privacy/secrets.js';
import type { SeededRandom } from './seeded-random.js';
import { reflect, squeeze } from './field-names.js';
import { makeNumber } from './numbers.js';
import type { Shape } from './shape.js';
import { makeText, textMatching } from './texts.js';

/** What is known of a value, the strongest first. */
export interface Known {
  /** Stands as it is, even if it does not fit. Only what it leaves out is made. */
  fixed?: Json;
  /** From the request or the store. Used as far as it fits. */
  given?: Json;
  example?: Json;
}

export interface Place extends Known {
  /** Decides all that is left to chance. A field's value depends on its own key, and not on its neighbours. */
  key: string;
  /** Of the nearest field. */
  name: string;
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
/** Keywords that making the members one by one does not meet. */
const ACROSS_MEMBERS = [
  'not',
  'dependentRequired',
  'dependentSchemas',
  'unevaluatedProperties',
  'unevaluatedItems',
  'contains',
  'propertyNames',
];

/** The best that was found, which for a schema that is hard to meet may not fit: the caller validates. */
export function generate(chance: SeededRandom, shape: Shape, place: Place): Json {
  return new Generation(chance).value(shape, place, false);
}

/** A string, number or boolean as the shape wants it spelled: a path's `7` may be either of the first two. */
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

  constructor(private readonly chance: SeededRandom) {}

  /** A lean value has only what is required or known, which is how recursion ends. */
  value(shape: Shape, place: Place, wasLean: boolean): Json {
    const { fixed } = place;
    if (fixed !== undefined && !(isContainer(fixed) && shape.takes(fixed))) return fixed;
    // A secret that the store did not keep is made up afresh.
    const given = asText(place.given) === REDACTED ? undefined : place.given;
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
    const made = this.choose(shape, { ...place, given }, isLean);
    this.ancestors.pop();
    return made;
  }

  private choose(shape: Shape, place: Place, isLean: boolean): Json {
    const known = place.fixed ?? place.given;
    const stated = this.chance(place.key).helpers.shuffle(
      shape.all('examples').flatMap((some) => asList(some) ?? []),
    );
    const examples = [place.example, ...stated, ...shape.all('default')].filter(
      (one): one is Json => one !== undefined && kindOf(one) !== 'null',
    );
    const scalar =
      isContainer(known) && shape.takes(known ?? null)
        ? undefined
        : examples.find((one) => !isContainer(one) && shape.fits(one));
    if (scalar !== undefined) return scalar;
    const hinted = { ...place, example: examples.find(isContainer) };

    const { variants } = shape;
    if (variants.length === 0 && !ACROSS_MEMBERS.some((keyword) => shape.all(keyword).length > 0))
      return this.ofType(shape, hinted, isLean);
    const ranked = variants.length > 0 ? this.rank(variants, hinted, isLean) : [shape];
    let first: Json | undefined;
    for (let attempt = 0; attempt < (isLean ? 2 : CONTAINER_ATTEMPTS); attempt++) {
      const again = attempt === 0 ? hinted : { ...hinted, key: `${place.key}#${attempt}` };
      // What the request gave may be the very thing that fits no branch, or two.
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

  /** First the branches that take most of what is known. Null comes last, unless the value is to be lean. */
  private rank(variants: Shape[], { key, fixed, given, example }: Place, isLean: boolean): Shape[] {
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
    const scored = this.chance(key)
      .helpers.shuffle(variants)
      .map((variant) => ({ variant, score: score(variant) }));
    return scored.sort((a, b) => b.score - a.score).map(({ variant }) => variant);
  }

  private ofType(shape: Shape, place: Place, isLean: boolean): Json {
    const { values, types } = shape;
    if (values && place.fixed === undefined) {
      const shuffled = this.chance(place.key).helpers.shuffle(values);
      return shuffled.find((one) => kindOf(one) !== 'null' && shape.fits(one)) ?? null;
    }
    const known = [place.fixed, place.given, place.example].find(
      (one) => one !== undefined && isContainer(one) && shape.takes(one),
    );
    const type =
      known === undefined ? (types.find((one) => one !== 'null') ?? types[0] ?? 'string') : kindOf(known);
    if (type === 'null' || (isLean && known === undefined && types.includes('null'))) return null;
    if (type === 'object') return this.object(shape, place, isLean);
    if (type === 'array') return this.list(shape, place, isLean);

    const faker = this.chance(place.key);
    let made: Json = null;
    for (let attempt = 0; attempt < SCALAR_ATTEMPTS; attempt++) {
      if (type === 'boolean') made = faker.datatype.boolean();
      else if (type === 'string') made = makeText(shape, place.name, faker, attempt);
      else made = makeNumber(shape, place.name, faker, type === 'integer');
      if (shape.fits(made)) return made;
    }
    return types.includes('null') ? null : made;
  }

  private object(shape: Shape, place: Place, isLean: boolean): Json {
    const [fixed, given, example] = [place.fixed, place.given, place.example].map(asObject);
    const { properties, required } = shape;
    const { min, max } = shape.range('Properties');
    const made: JsonObject = new Map();
    const add = (name: string, child: Shape, repeated: Json | undefined) => {
      const known = { fixed: fixed?.get(name), given: repeated, example: example?.get(name) };
      const value = this.value(child, { ...known, key: `${place.key}.${squeeze(name)}`, name }, isLean);
      const isOwed = required.has(name) || known.fixed !== undefined;
      if (isOwed || (!child.isForbidden && (isContainer(value) ? child.takes(value) : child.fits(value))))
        made.set(name, value);
    };

    for (const [name, child] of properties) {
      const repeated = given && reflect(name, given, (key) => properties.has(key));
      const isOwed = required.has(name) || fixed?.has(name) === true;
      if (child.is('writeOnly') && !fixed?.has(name)) continue;
      const isCleared = repeated !== undefined && kindOf(repeated) === 'null' && !child.fits(null);
      const isSpare =
        repeated === undefined && made.size >= min && (isLean || this.ancestors.includes(child));
      if (isOwed || !(isCleared || isSpare)) add(name, child, repeated);
    }
    // Other members are repeated only where the schema describes a dictionary, or nothing.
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
      const name = this.newKey(shape, `${place.key}{${attempt}`);
      add(name, shape.member(name), undefined);
    }
    for (const name of [...made.keys()].reverse()) {
      if (made.size > max && !required.has(name) && !fixed?.has(name)) made.delete(name);
    }
    return made;
  }

  private newKey(shape: Shape, key: string): string {
    const [pattern] = shape.keyPatterns;
    if (pattern !== undefined) return textMatching(pattern, this.chance(key));
    return asText(this.value(shape.keys, { key, name: '' }, false)) ?? '';
  }

  private list(shape: Shape, place: Place, isLean: boolean): Json {
    const [fixed, given, example] = [place.fixed, place.given, place.example].map(asList);
    const { min, max } = shape.range('Items');
    const places = Math.max(0, ...shape.all('prefixItems').map((tuple) => asList(tuple)?.length ?? 0));
    const endsHere = isLean || this.ancestors.includes(shape.item(0));
    const usual = places || (endsHere ? 0 : this.chance(place.key).number.int({ min: 1, max: 2 }));
    const length = Math.max(min, fixed?.length ?? Math.min(max, (given ?? example)?.length ?? usual));

    const items: Json[] = [];
    const seen = shape.is('uniqueItems') ? new Set<string>() : undefined;
    for (let index = 0; index < length; index++) {
      const known = { fixed: fixed?.[index], given: given?.[index], example: example?.[index] };
      const child = shape.item(index);
      if (child.isForbidden && known.fixed === undefined) break;
      for (let attempt = 0; attempt < ITEM_ATTEMPTS; attempt++) {
        const at = { key: `${place.key}[${index}#${attempt}`, name: place.name };
        // A second try passes the examples by, since they would give the same item again.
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
