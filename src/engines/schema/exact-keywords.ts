// Replaces the keywords of Ajv that compare numbers. Ajv sees doubles, so these look up how a number was spelled
// whenever doubles cannot settle the matter.
import type { Ajv, CodeKeywordDefinition, KeywordCxt, ValidateFunction, _ } from 'ajv';
import { toPlain } from '../../foundation/json/convert.js';
import { open } from '../../foundation/json/parse.js';
import { JsonNumber, RawJson, type Json } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { lazily } from '../../foundation/util/lazily.js';
import { compareNumbers, isMultipleOf, valueKey } from './decimals.js';

type Holder = Record<string | number, unknown>;
/** Judges `data`, which is `holder[key]`. */
type Check = (data: never, holder: Holder, key: string | number) => boolean;

/** A number with neither this many digits nor such an exponent survives the trip through a double. */
const MAY_BE_ROUNDED = /[\d.]{16}|\d[eE][+-]?\d{3}/;
/** Finds such numbers in a JSON text. It also finds some that are inside strings, which does no harm. */
const LONG_NUMBERS = /(?:^|[\s:,[])-?(?:[\d.]{16}|[\d.]{1,15}[eE][+-]?\d{3})[\d.eE+-]*/g;
const BOUNDS = {
  maximum: ['<=', -1, 0],
  minimum: ['>=', 1, 0],
  exclusiveMaximum: ['<', -1, -1],
  exclusiveMinimum: ['>', 1, 1],
} as const;

const ajvModule = lazily('ajv') as () => { _: typeof _ };
/** The spelling of each number that may have been rounded, by the plain object or list that holds it. */
const spellings = new WeakMap<object, Map<string, string>>();
/** The value under validation, until its spellings are needed. Validation is synchronous, so there is only one. */
let unread: { value: Json; holder: Holder; doubtful?: ReadonlySet<unknown> } | undefined;

/** Converts a schema for a validator that has the exact keywords. */
export function toPlainSchema(definition: Json): unknown {
  const holder = { top: toPlain(definition) };
  noteSpellings(definition, holder, 'top');
  return holder.top;
}

export function validateExactly(validate: ValidateFunction, value: Json, data = toPlain(value)): boolean {
  const holder = { top: data };
  unread = { value, holder };
  try {
    const place = { parentData: holder, parentDataProperty: 'top' };
    return validate(data, place as unknown as Parameters<ValidateFunction>[1]);
  } catch (cause) {
    // A value has a bounded depth, so only a schema that includes itself can exhaust the stack.
    if (!(cause instanceof RangeError)) throw cause;
    const problem = 'the schema includes itself through $ref, with no property or item in between';
    throw new SqoinError('INVALID_SCHEMA', problem, { cause });
  } finally {
    unread = undefined;
  }
}

function noteSpellings(value: Json, holder: Holder, key: string | number): void {
  if (value instanceof RawJson && textOf(value).search(LONG_NUMBERS) === -1) return;
  const opened = open(value);
  if (opened instanceof JsonNumber && MAY_BE_ROUNDED.test(opened.text)) {
    const own = spellings.get(holder) ?? new Map<string, string>();
    spellings.set(holder, own.set(String(key), opened.text));
  } else if (opened instanceof Map || Array.isArray(opened)) {
    for (const [name, child] of opened.entries()) noteSpellings(child, holder[key] as Holder, name);
  }
}

const textOf = (value: Json): string =>
  value instanceof RawJson
    ? value.bytes.toString('latin1', value.start, value.end)
    : writeJson(value).toString('latin1');

/** The doubles that the long numbers in a value become. */
function doubtfulIn(value: Json): Set<number> {
  const found = textOf(value).match(LONG_NUMBERS) ?? [];
  return new Set(found.map((text) => parseFloat(text.replace(/^[:,[]/, ''))));
}

function textAt(holder: Holder, key: string | number): string {
  // Walking the value costs several times as much as validating it, so only a doubtful number causes that.
  if (unread && (unread.doubtful ??= doubtfulIn(unread.value)).has(holder[key])) {
    noteSpellings(unread.value, unread.holder, 'top');
    unread = undefined;
  }
  return spellings.get(holder)?.get(String(key)) ?? String(holder[key]);
}

function exactAt(holder: Holder, key: string | number): Json {
  const value = holder[key];
  if (typeof value === 'number') return new JsonNumber(textAt(holder, key));
  if (typeof value !== 'object' || value === null) return value as Json;
  if (Array.isArray(value)) return value.map((_, index) => exactAt(value as unknown as Holder, index));
  return new Map(Object.keys(value).map((name) => [name, exactAt(value as Holder, name)]));
}

const keysIn = (list: unknown[]): string[] =>
  list.map((_, index) => valueKey(exactAt(list as unknown as Holder, index)));

function oneOfValues(values: unknown[], keys: string[]): Check {
  const [plain, exact] = [new Set(values), new Set(keys)];
  return (data: unknown, holder, key) => {
    const isExact = () => exact.has(valueKey(exactAt(holder, key)));
    if (typeof data === 'object' && data !== null) return isExact();
    return plain.has(data) && (typeof data !== 'number' || exact.has(textAt(holder, key)) || isExact());
  };
}

function keyword(
  definition: Omit<CodeKeywordDefinition, 'code'> & { keyword: string },
  message: (stated: string) => string,
  compile: (schema: never, stated: string, parent: Holder) => Check,
): CodeKeywordDefinition & { keyword: string } {
  const statedIn = ({ parentSchema = {} }: Partial<Pick<KeywordCxt, 'parentSchema'>>) =>
    typeof parentSchema[definition.keyword] === 'number' ? textAt(parentSchema, definition.keyword) : '';
  return {
    ...definition,
    error: { message: (context) => message(statedIn(context)) },
    code(context) {
      const { gen, data, it, parentSchema } = context;
      const ref = compile(context.schema as never, statedIn(context), parentSchema);
      const check = gen.scopeValue('keyword', { ref });
      context.pass(ajvModule()._`${check}(${data}, ${it.parentData}, ${it.parentDataProperty})`);
    },
  };
}

const KEYWORDS = [
  ...Object.entries(BOUNDS).map(([name, [sign, ...allowed]]) =>
    keyword(
      { keyword: name, type: 'number', schemaType: 'number' },
      (stated) => `must be ${sign} ${stated}`,
      (limit: number, stated) => (data: number, holder, key) => {
        // Rounding keeps order, so only equal doubles leave any doubt.
        const order = data === limit ? compareNumbers(textAt(holder, key), stated) : data < limit ? -1 : 1;
        return order === allowed[0] || order === allowed[1];
      },
    ),
  ),
  keyword(
    { keyword: 'multipleOf', type: 'number', schemaType: 'number' },
    (stated) => `must be multiple of ${stated}`,
    (_: number, stated) => (_data, holder, key) => isMultipleOf(textAt(holder, key), stated),
  ),
  keyword(
    { keyword: 'const', before: 'not' },
    () => 'must be equal to constant',
    (value: unknown, _, parent) => oneOfValues([value], [valueKey(exactAt(parent, 'const'))]),
  ),
  keyword(
    { keyword: 'enum', schemaType: 'array', before: 'not' },
    () => 'must be equal to one of the allowed values',
    (values: unknown[]) => oneOfValues(values, keysIn(values)),
  ),
  // Ajv's own version also compares every pair of elements, which takes quadratic time.
  keyword(
    { keyword: 'uniqueItems', type: 'array', schemaType: 'boolean' },
    () => 'must NOT have duplicate items',
    (isUnique: boolean) => (items: unknown[]) => !isUnique || new Set(keysIn(items)).size === items.length,
  ),
];

export function addExactKeywords(ajv: Ajv): Ajv {
  for (const definition of KEYWORDS) ajv.removeKeyword(definition.keyword).addKeyword(definition);
  return ajv;
}
