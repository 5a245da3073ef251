import { titleCase } from '../../../../foundation/json/key-case.js';
import { CUTS } from '../../../mapping/cel/cuts.js';
import { EVERY } from '../../../mapping/path.js';
import { celMember, celText, isCelName, type Column } from '../column.js';
import type { InputFrame } from '../frame.js';
import { distinct, type PooledValue } from '../value.js';

/** A text that an expression can make from one column. */
export interface Piece {
  column: Column;
  cel: string;
  /** The cost on top of that of reading the column. */
  cost: number;
  /** The text in a row, or undefined if the expression would fail there. */
  text: (row: number) => string | undefined;
}

interface Edit {
  cel: string;
  cost: number;
  apply: (text: string) => string | undefined;
}

const MARKS = [' ', '/', '_', '-', '.', ':', '@', ',', '#', '?', '=', '|', 'T'];
const JOINERS = ['', ', ', ',', ' ', '\n', '\n\n', ';', '|', '/'];
const PADDED_WIDTHS = [2, 3, 4, 5, 6, 8, 10];
const MAX_EDITED_LENGTH = 300;

const CASES: Edit[] = [
  { cel: '.lowerAscii()', cost: 1.5, apply: (text) => text.toLowerCase() },
  { cel: '.upperAscii()', cost: 1.5, apply: (text) => text.toUpperCase() },
  { cel: '.titleCase()', cost: 1.6, apply: titleCase },
  { cel: '.trim()', cost: 1.5, apply: (text) => text.trim() },
  { cel: '.trim().lowerAscii()', cost: 2, apply: (text) => text.trim().toLowerCase() },
];

export function piecesOf(frame: InputFrame): Piece[] {
  return frame.columns.flatMap((column) => [...scalarPieces(column), ...joinedPieces(column)]);
}

function* scalarPieces(column: Column): Generator<Piece> {
  const values = distinct(column.values).filter(({ text }) => text);
  if (column.cel === undefined || values.length === 0) return;
  const isText = values.every(({ kind }) => kind === 'string');
  const cel = isText ? column.cel : `string(${column.cel})`;
  const whole = (row: number) => column.values[row]?.text;
  yield { column, cel, cost: 0, text: whole };
  for (const width of values.every(({ text = '' }) => /^\d{1,9}$/.test(text)) ? PADDED_WIDTHS : []) {
    if (values.every(({ text = '' }) => text.length >= width)) continue;
    const text = (row: number) => whole(row)?.padStart(width, '0');
    yield { column, cel: `${cel}.padStart(${width}, '0')`, cost: 0.5, text };
  }
  if (column.origin === '$index')
    yield { column, cel: 'string(_index + 1)', cost: 1, text: (row) => String(Number(whole(row)) + 1) };
  const samples = values
    .slice(0, 8)
    .map(({ text = '' }) => text)
    .filter((text) => text.length <= MAX_EDITED_LENGTH);
  if (!isText || samples.length === 0) return;
  for (const edit of editsOf(samples)) {
    if (samples.every((sample) => edit.apply(sample) === sample)) continue;
    const text = (row: number) => {
      const original = whole(row);
      return original === undefined ? undefined : edit.apply(original);
    };
    yield { column, cel: cel + edit.cel, cost: edit.cost, text };
  }
}

function* editsOf(samples: readonly string[]): Generator<Edit> {
  yield* CASES;
  const [first = ''] = samples;
  const cut = (name: keyof typeof CUTS, mark: string, cost: number): Edit => ({
    cel: `.${name}(${celText(mark)})`,
    cost,
    apply: (text) => CUTS[name](text, mark),
  });
  for (const mark of MARKS.filter((one) => samples.some((sample) => sample.includes(one)))) {
    const odd = mark === 'T' ? 2 : 0;
    yield cut('before', mark, 2.5 + odd);
    yield cut('after', mark, 2.5 + odd);
    if (samples.some((sample) => sample.indexOf(mark) !== sample.lastIndexOf(mark))) {
      yield cut('beforeLast', mark, 2.6 + odd);
      yield cut('afterLast', mark, 2.6 + odd);
      for (const index of [1, 2, 3, 4]) {
        const apply = (text: string) => text.split(mark)[index];
        yield { cel: `.split(${celText(mark)})[${index}]`, cost: 4 + odd, apply };
      }
    }
    for (const other of ' -_'.includes(mark) ? ['', ' ', '-', '_'] : []) {
      const cel = `.replace(${celText(mark)}, ${celText(other)})`;
      const apply = (text: string) => text.replaceAll(mark, other);
      yield { cel, cost: 3, apply };
      yield { cel: `${cel}.lowerAscii()`, cost: 4, apply: (text) => apply(text).toLowerCase() };
    }
  }
  if (first.includes(', ')) yield cut('after', ', ', 2.5);
  // What follows a fixed prefix, such as a folder, may have the same mark in it again.
  for (const prefix of prefixesOf(first).slice(1)) {
    if (samples.every((sample) => sample.startsWith(prefix))) yield cut('after', prefix, 2.55);
  }
  for (const prefix of new Set(samples.flatMap(prefixesOf))) {
    if (samples.every((sample) => sample.startsWith(prefix))) continue;
    const apply = (text: string) => text.replaceAll(prefix, '');
    yield { cel: `.replace(${celText(prefix)}, '')`, cost: 3.5, apply };
  }
  for (const length of [1, 2, 3, 4, 7, 8]) {
    const apply = (text: string) => (text.length < length ? undefined : text.slice(0, length));
    yield { cel: `.substring(0, ${length})`, cost: length === 1 ? 3.5 : 5, apply };
  }
}

const prefixesOf = (text: string): string[] =>
  [...text.matchAll(/[/:_.-]/g)]
    .slice(0, 3)
    .map(({ index }) => text.slice(0, index + 1))
    .filter((prefix) => !/[\d ]/.test(prefix));

/** Pieces that join a list of strings, or one member of each element of a list. */
function* joinedPieces(column: Column): Generator<Piece> {
  const list = listExpression(column);
  const strings = (value: PooledValue | undefined) =>
    value?.items?.every(({ kind }) => kind === 'string') ? value.items.map(({ text }) => text) : undefined;
  if (list === undefined || !column.values.some((value) => strings(value)?.length)) return;
  const hasSeveral = column.values.some((value) => (value?.items?.length ?? 0) > 1);
  for (const joiner of hasSeveral ? JOINERS : ['']) {
    const text = (row: number) => strings(column.values[row])?.join(joiner);
    yield { column, cel: `${list}.join(${celText(joiner)})`, cost: hasSeveral ? 1.5 : 3, text };
  }
}

/** A list column as an expression, if it is a plain list or one member of each element. */
export function listExpression({ cel, steps, parent, key }: Column): string | undefined {
  if (cel !== undefined) return cel;
  const list = parent?.parent?.cel;
  if (list === undefined || key === undefined || steps.at(-2) !== EVERY || !isCelName(key)) return undefined;
  return `${list}.map(x, has(x.${key}), x${celMember(key)})`;
}
