import { compactJson } from '../../../foundation/json/write.js';
import { celMember, celText, isCelName, type Column } from './column.js';
import { isIdName, isTagName, type InputFrame } from './frame.js';
import { NO_ROWS, type Rows } from './rows.js';
import { distinct, isTrivialValue, isLabel, type PooledValue } from './value.js';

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
}

const MAX_LABELS = 24;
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
    !isIdName(column.key) &&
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

export function presenceOf({ parent, steps }: Column): string | undefined {
  const last = steps.at(-1);
  if (parent?.cel === undefined) return undefined;
  if (typeof last === 'object') {
    const isAlwaysList = parent.values.every((value) => value === undefined || value.items);
    const exists = `${parent.cel}.exists(x, x${celMember(last.key)} == ${celText(last.text)})`;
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
