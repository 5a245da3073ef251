import { compactJson } from '../../../foundation/json/write.js';
import { celMember, celText, isCelName, type Column } from './column.js';
import { isIdName, isTagName, type InputFrame } from './frame.js';
import { NO_ROWS, type Rows } from './rows.js';
import { distinct, isTrivialValue, isLabel, valueAt, type PooledValue } from './value.js';

/** A test of the input, and the rows that pass it. */
export interface Condition {
  cel: string;
  /** A negated condition is emitted under `unless` instead of `when`. */
  isNegated: boolean;
  rows: Rows;
  column: Column;
  /** The value that the column is compared with. The mapping will then refuse values that no example has. */
  equals?: PooledValue;
  /** The cost on top of that of a plain test of presence. Less plausible tests cost more. */
  extraCost: number;
  /** Tests of other fields that split the examples in the same way, and are about as plausible. */
  rivals?: readonly Condition[];
}

const MAX_LABELS = 24;
/** A field such as `name` is an enum after all if its values come this many times on average. */
const MIN_USES_OF_NAME = 10;
const CEL_TYPES = { string: 'string', array: 'list', object: 'map', boolean: 'bool' };

/** Every test that separates some rows of the frame from the others, and its negation, keyed by the rows that pass. */
export function conditionsOf(frame: InputFrame): Map<Rows, Condition[]> {
  const byRows = new Map<Rows, Condition[]>();
  const add = (condition: Condition) => {
    const alike = byRows.get(condition.rows);
    if (alike) alike.push(condition);
    else byRows.set(condition.rows, [condition]);
  };
  for (const column of frame.columns) {
    for (const { holds, ...test } of testsOf(column, frame)) {
      const rows = frame.where((row) => column.values[row] !== undefined && holds(column.values[row]));
      if (rows === NO_ROWS || rows === frame.all) continue;
      add({ ...test, column, rows, isNegated: false });
      add({ ...test, column, rows: frame.all & ~rows, isNegated: true, extraCost: test.extraCost + 0.3 });
    }
  }
  return byRows;
}

type Test = Pick<Condition, 'cel' | 'equals' | 'extraCost'> & { holds: (value: PooledValue) => boolean };

function* testsOf(column: Column, frame: InputFrame): Generator<Test> {
  const presence = presenceOf(column);
  if (presence) yield { cel: presence, extraCost: 0, holds: () => true };
  const { cel } = column;
  if (cel === undefined) return;

  const values = distinct(column.values);
  const kinds = new Set(values.map(({ kind }) => kind));
  if (kinds.has('null') && kinds.size > 1) {
    yield { cel: `${cel} != null`, extraCost: 0, holds: ({ kind }) => kind !== 'null' };
  }
  for (const [kind, type] of Object.entries(CEL_TYPES)) {
    if (kinds.size > 1)
      yield { cel: `type(${cel}) == ${type}`, extraCost: 0.5, holds: (value) => value.kind === kind };
  }

  const occurrences = column.values.filter(Boolean).length;
  const isChoice =
    (!isIdName(column.key) || (values.length > 1 && values.length * MIN_USES_OF_NAME <= occurrences)) &&
    values.length <= MAX_LABELS &&
    (isTagName(column.key) || values.length < occurrences);
  for (const value of values) {
    const holds = ({ id }: PooledValue) => id === value.id;
    if (isTrivialValue(value)) yield { cel: `${cel} == ${celLiteral(value)}`, extraCost: 0.5, holds };
    else if (isChoice && isLabel(value)) {
      const extraCost =
        value.kind === 'number' && !isTagName(column.key) ? 6 : (3 * values.length) / occurrences;
      if (column.origin !== '$index')
        yield { cel: `${cel} == ${celLiteral(value)}`, extraCost, equals: value, holds };
    }
  }
  if (kinds.size === 1 && kinds.has('number') && frame.rows.length > 2) {
    yield { cel: `${cel} > 0`, extraCost: 1, holds: ({ text }) => Number(text) > 0 };
  }
  if (kinds.size === 1 && kinds.has('array')) {
    yield { cel: `size(${cel}) > 0`, extraCost: 0.4, holds: ({ items }) => items?.length !== 0 };
    yield* elementTests(cel, values);
  }
}

/** Yields a test for each key of the elements, which asks whether any element of the list has it. */
function* elementTests(cel: string, lists: readonly PooledValue[]): Generator<Test> {
  const keys = new Set(
    lists.flatMap(({ items = [] }) => items.flatMap((item) => [...(item.fields?.keys() ?? [])])),
  );
  for (const key of [...keys].filter(isCelName).slice(0, MAX_LABELS)) {
    const holds = ({ items = [] }: PooledValue) => items.some((item) => item.fields?.has(key));
    yield { cel: `${cel}.exists(x, has(x.${key}))`, extraCost: 1, holds };
  }
}

export function presenceOf({ parent, steps, values }: Column): string | undefined {
  const last = steps.at(-1);
  if (parent?.cel === undefined) return undefined;
  if (typeof last === 'object') {
    const tag = valueAt(values.find(Boolean), last.keys);
    const literal = tag ? celLiteral(tag) : celText(last.text);
    const isAlwaysList = parent.values.every((value) => value === undefined || value.items);
    const exists = `${parent.cel}.exists(x, x${last.keys.map(celMember).join('')} == ${literal})`;
    return isAlwaysList ? exists : `type(${parent.cel}) == list && ${exists}`;
  }
  if (typeof last === 'number' && last > 0) return `${parent.cel}[?${last}].hasValue()`;
  if (typeof last !== 'string') return undefined;
  // has() takes nothing but a chain of plain names.
  if (isCelName(last) && !parent.cel.includes('[')) return `has(${parent.cel}.${last})`;
  return `${parent.cel}[?${celText(last)}].hasValue()`;
}

export function celLiteral(value: PooledValue): string {
  return value.kind === 'string' ? celText(value.text ?? '') : compactJson(value.json);
}

export const negate = (condition: Condition): Condition => ({
  ...condition,
  isNegated: !condition.isNegated,
});

/** The test that the column is present. Undefined if it is in every row, or if CEL cannot express it. */
export function presenceTestOf(column: Column, frame: InputFrame): Condition | undefined {
  const [cel, rows] = [presenceOf(column), frame.present(column)];
  return cel === undefined || rows === frame.all
    ? undefined
    : { cel, isNegated: false, rows, column, extraCost: 0 };
}

/** The `when` and `unless` of a rule or an expectation. */
export function emitConditions(conditions: readonly Condition[]): Record<string, unknown> {
  const list = (isNegated: boolean) => {
    const texts = [...new Set(conditions.filter((one) => one.isNegated === isNegated).map(({ cel }) => cel))];
    return texts.length > 1 ? texts : texts[0];
  };
  return { when: list(false), unless: list(true) };
}
