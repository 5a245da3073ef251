import Big from 'big.js';
import { asText } from '../../../foundation/json/parse.js';
import { JSON_NUMBER, JsonNumber, kindOf, type Json } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { MappingRefusal } from '../errors.js';
import { expected, type StepDefinition } from './step.js';

/** Decimal arithmetic takes time and space by the digit, and `1e999999999` has many. */
const MAX_DIGITS = 400;

/** A number, or a string that spells one, as an exact decimal. */
export function decimalOf(value: Json): Big {
  const text = asText(value);
  if (text === undefined || !/^-?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(text)) throw expected('a number', value);
  const decimal = text.length <= MAX_DIGITS ? new Big(text) : undefined;
  if (!decimal || Math.abs(decimal.e) > MAX_DIGITS) {
    throw new MappingRefusal(`the number has more than ${MAX_DIGITS} digits`);
  }
  return decimal;
}

const UNLISTED = ['refuse', 'keep', 'drop'] as const;

export const values: StepDefinition = {
  reference: '{"INPUT": OUTPUT, ...} a lookup table. "unlisted" is "refuse" (default), "keep" or "drop".',
  argument: { type: 'object' },
  options: { unlisted: { enum: UNLISTED, default: 'refuse' } },
  receivesNull: true,
  compile(argument, compiler, rule) {
    const table = new Map([...argument.members()].map(([key, entry]) => [key, compiler.literal(entry)]));
    const unlisted = rule.get('unlisted')?.choice(UNLISTED) ?? 'refuse';
    return (value) => {
      const isNull = kindOf(value) === 'null';
      const listed = table.get(asText(value) ?? compactJson(value));
      if (listed !== undefined) return listed;
      if (isNull || unlisted === 'keep') return value;
      if (unlisted === 'drop') return undefined;
      throw new MappingRefusal('the value is not in the table');
    };
  },
};

export const scale: StepDefinition = {
  reference: 'an exact decimal factor, such as 100 or 0.01.',
  argument: { type: 'number' },
  compile(argument) {
    const factor = new Big(argument.numberText());
    if (Math.abs(factor.e) > 30 || factor.c.length > 30)
      throw argument.invalid('a factor has at most 30 digits');
    return (value) => new JsonNumber(decimalOf(value).times(factor).toFixed());
  },
};

const BOOLEANS = new Map([
  ['true', true],
  ['false', false],
  ['1', true],
  ['0', false],
]);

/** Matches a whole number that decimal arithmetic would spell the same way again. */
const PLAIN_INTEGER = /^(?:0|-?[1-9]\d{0,99})$/;

const CASTS = {
  string: (value: Json): Json => {
    const text = kindOf(value) === 'string' ? value : asText(value);
    if (text === undefined) throw expected('a string, number or boolean', value);
    return text;
  },
  number: (value: Json): Json => {
    if (kindOf(value) === 'number') return value;
    const text = asText(value) ?? '';
    return new JsonNumber(JSON_NUMBER.test(text) ? text : decimalOf(value).toFixed());
  },
  integer: (value: Json): Json => {
    const text = asText(value) ?? '';
    if (PLAIN_INTEGER.test(text)) return new JsonNumber(text);
    const decimal = decimalOf(value);
    if (!decimal.eq(decimal.round())) throw new MappingRefusal('expected a whole number, found a fraction');
    return new JsonNumber(decimal.toFixed());
  },
  boolean: (value: Json): Json => {
    const flag = BOOLEANS.get(asText(value)?.toLowerCase() ?? '');
    if (flag === undefined) throw expected('true, false, 1 or 0', value);
    return flag;
  },
  array: (value: Json): Json => {
    if (kindOf(value) !== 'array') throw expected('a list', value);
    return value;
  },
  object: (value: Json): Json => {
    if (kindOf(value) !== 'object') throw expected('an object', value);
    return value;
  },
};

const TYPES = Object.keys(CASTS) as (keyof typeof CASTS)[];

export const type: StepDefinition = {
  reference: 'converts to string, number, integer or boolean, or insists on array or object.',
  argument: { enum: TYPES },
  compile: (argument) => CASTS[argument.choice(TYPES)],
};
