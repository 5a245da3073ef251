// Reads a filter from a parameter's name, in the conventions that APIs commonly use.
import { leavesOf } from '../../../foundation/json/convert.js';
import { wordsOf } from '../../../foundation/json/key-case.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { compareTexts, isDate, textsAt, type FieldPath, type Fields } from './fields.js';
import type { ListParameter } from './parameters.js';

export interface Filter {
  matches(record: Json): boolean;
  /** A field's value that passes a required filter. The samples take it, or else such a list would always be empty. */
  sample?: { path: FieldPath; value: string };
}

interface Operator {
  /** The words for it, which may stand before the field's name or after it: `minPrice`, `price[gte]`. */
  words: string[];
  holds(value: string, operand: string): boolean;
  isNegated?: boolean;
}

const operator = (words: string, holds: Operator['holds']): Operator => ({ words: words.split(' '), holds });
const includes = (text: string, part: string) => text.toLowerCase().includes(part.toLowerCase());

const EQUALS = operator('eq is in equals exact', (value, operand) => compareTexts(value, operand) === 0);
const AT_LEAST = operator(
  'gte ge min from since start',
  (value, operand) => compareTexts(value, operand) >= 0,
);
const AT_MOST = operator('lte le max to until end', (value, operand) => compareTexts(value, operand) <= 0);
const OPERATORS: Operator[] = [
  EQUALS,
  { ...EQUALS, words: ['ne', 'neq', 'not', 'nin', 'exclude'], isNegated: true },
  AT_LEAST,
  AT_MOST,
  operator('gt after', (value, operand) => compareTexts(value, operand) > 0),
  operator('lt before', (value, operand) => compareTexts(value, operand) < 0),
  operator('like contains icontains', includes),
  operator('prefix startswith', (value, operand) => value.startsWith(operand)),
];

const SEARCH = /^(q|query|search|searchterm|keywords?|term)$/;
const WILDCARD = /^(all|any|\*)$/i;
const NAMESPACE = /^(filters?|where)$/;

/** Returns undefined if the parameter was not sent, or names no field. */
export function filterOf(
  { name, values, isRequired, shape }: ListParameter,
  fields: Fields,
): Filter | undefined {
  const [first] = values;
  if (first === undefined) return undefined;
  const words = wordsOf(name).filter(
    (word, index, all) => index > 0 || all.length === 1 || !NAMESPACE.test(word),
  );
  const found = conditionIn(words, fields, isDate(first));
  if (!found) {
    // A required search would hide all the samples, whose texts nobody can guess.
    if (!SEARCH.test(words.join('')) || isRequired) return undefined;
    return { matches: (record) => leavesOf(record).some((leaf) => includes(asText(leaf) ?? '', first)) };
  }
  const { path, by } = found;
  // `state=all` asks for no filter where it is a choice of the parameter and not a value of the field.
  const isChoice = (shape?.values ?? shape?.item(0).values) !== undefined;
  if (isChoice && values.some((value) => WILDCARD.test(value) && !fields.lists(path, value)))
    return undefined;
  const operands = [...new Set(values.flatMap((value) => [value, ...value.split(',')]))];
  const holds = (value: string) => operands.some((operand) => by.holds(value, operand));
  return {
    matches: (record) => textsAt(record, path).some(holds) !== (by.isNegated === true),
    sample: isRequired && [EQUALS, AT_LEAST, AT_MOST].includes(by) ? { path, value: first } : undefined,
  };
}

function conditionIn(
  words: string[],
  fields: Fields,
  hasDate: boolean,
): { path: FieldPath; by: Operator } | undefined {
  const whole = fields.find(words.join(''));
  if (whole) return { path: whole, by: EQUALS };
  for (const at of [words.length - 1, 0]) {
    const by = OPERATORS.find((one) => one.words.includes(words[at] ?? ''));
    if (!by) continue;
    const rest = words.toSpliced(at, 1).join('');
    // `since` and `fromDate` name no field, and mean the time of creation.
    const isBare = hasDate && /^(date|time)?$/.test(rest);
    const path = fields.findOrdered(rest) ?? (isBare ? fields.findOrdered('created') : undefined);
    if (path) return { path, by };
  }
  return undefined;
}
