import { compactJson } from '../../../foundation/json/write.js';
import { celMember, celText, isCelName, type Column } from './column.js';
import { isIdName, isTagName, type Frame } from './frame.js';
import { NO_ROWS, type Rows } from './rows.js';
import { distinct, isBlank, isLabel, type Value } from './value.js';

/** A test of the input, and the rows that pass it. */
export interface Condition {
  cel: string;
  /** Goes under `unless`. */
  isNegated: boolean;
  rows: Rows;
  column: Column;
  /** The value that the column is compared with. Only the values in the examples are then known. */
  equals?: Value;
  /** How much less likely it is than a plain test of presence. */
  oddness: number;
}

const MAX_LABELS = 24;
const CEL_TYPES = { string: 'string', array: 'list', object: 'map', boolean: 'bool' };

/** Every test that tells some rows of the frame from the others, and its opposite, by the rows that pass. */
export function conditionsOf(frame: Frame): Map<Rows, Condition[]> {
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
      add({ ...test, column, rows: frame.all & ~rows, isNegated: true, oddness: test.oddness + 0.3 });
    }
  }
  return byRows;
}

type Test = Pick<Condition, 'cel' | 'equals' | 'oddness'> & { holds: (value: Value) => boolean };

function* testsOf(column: Column, frame: Frame): Generator<Test> {
  const presence = presenceOf(column);
  if (presence) yield { cel: presence, oddness: 0, holds: () => true };
  const { cel } = column;
  if (cel === undefined) return;

  const values = distinct(column.values);
  const kinds = new Set(values.map(({ kind }) => kind));
  if (kinds.has('null') && kinds.size > 1) {
    yield { cel: `${cel} != null`, oddness: 0, holds: ({ kind }) => kind !== 'null' };
  }
  for (const [kind, type] of Object.entries(CEL_TYPES)) {
    if (kinds.size > 1)
      yield { cel: `type(${cel}) == ${type}`, oddness: 0.5, holds: (value) => value.kind === kind };
  }

  const occurrences = column.values.filter(Boolean).length;
  const isChoice =
    !isIdName(column.key) &&
    values.length <= MAX_LABELS &&
    (isTagName(column.key) || values.length < occurrences);
  for (const value of values) {
    const holds = ({ id }: Value) => id === value.id;
    if (isBlank(value)) yield { cel: `${cel} == ${celLiteral(value)}`, oddness: 0.5, holds };
    else if (isChoice && isLabel(value)) {
      const oddness =
        value.kind === 'number' && !isTagName(column.key) ? 6 : (3 * values.length) / occurrences;
      if (column.origin !== '$index')
        yield { cel: `${cel} == ${celLiteral(value)}`, oddness, equals: value, holds };
    }
  }
  if (kinds.size === 1 && kinds.has('number') && frame.rows.length > 2) {
    yield { cel: `${cel} > 0`, oddness: 1, holds: ({ text }) => Number(text) > 0 };
  }
  if (kinds.size === 1 && kinds.has('array')) {
    yield { cel: `size(${cel}) > 0`, oddness: 0.4, holds: ({ items }) => items?.length !== 0 };
    yield* elementTests(cel, values);
  }
}

/** Whether some element has a key that others lack. */
function* elementTests(cel: string, lists: readonly Value[]): Generator<Test> {
  const keys = new Set(
    lists.flatMap(({ items = [] }) => items.flatMap((item) => [...(item.fields?.keys() ?? [])])),
  );
  for (const key of [...keys].filter(isCelName).slice(0, MAX_LABELS)) {
    const holds = ({ items = [] }: Value) => items.some((item) => item.fields?.has(key));
    yield { cel: `${cel}.exists(x, has(x.${key}))`, oddness: 1, holds };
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

export function celLiteral(value: Value): string {
  return value.kind === 'string' ? celText(value.text ?? '') : compactJson(value.json);
}
