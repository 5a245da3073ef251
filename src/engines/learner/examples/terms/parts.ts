// Finds the ways to cut a wanted text or number out of a longer text, as `1234` out of `AB-1234`.
import { celText } from '../column.js';
import type { PooledValue } from '../value.js';
import type { ValueConversion } from './term.js';

const MAX_TEXT_LENGTH = 300;
const MAX_AFFIX_LENGTH = 24;
const MIN_PART_LENGTH = 2;

interface Cut {
  cel: (text: string) => string;
  cost: number;
}

const NO_CUT: Cut = { cel: (text) => text, cost: 0 };
const isMark = (character: string): boolean => /[^\p{L}\d]/u.test(character);
/** An affix with a digit is probably data that happens to be there. */
const isFixedAffix = (affix: string): boolean => affix.length <= MAX_AFFIX_LENGTH && !/\d/.test(affix);
const cutAt = (name: string, mark: string, cost: number): Cut => ({
  cel: (text) => `${text}.${name}(${celText(mark)})`,
  cost,
});

export function* partConversions(from: PooledValue, to: PooledValue): Generator<ValueConversion> {
  const [whole = '', wanted = ''] = [from.text, to.text];
  if (from.kind !== 'string' || whole.length > MAX_TEXT_LENGTH) return;
  const [start, length] = locate(whole, to);
  if (start === -1 || length === whole.length || (to.kind === 'string' && wanted.length < MIN_PART_LENGTH))
    return;
  const [prefix, suffix] = [whole.slice(0, start), whole.slice(start + length)];
  const conversion = (cel: Cut['cel'], cost: number): ValueConversion => ({
    how: 'cut out of a text',
    expr: cel,
    ...(to.kind === 'number' && { steps: { type: 'number' } }),
    cost: cost + 1,
  });
  for (const head of prefix ? headCuts(prefix) : [NO_CUT]) {
    for (const tail of suffix ? tailCuts(suffix) : [NO_CUT])
      yield conversion((text) => tail.cel(head.cel(text)), head.cost + tail.cost);
  }
  if (suffix) yield conversion((text) => `${text}.substring(${start}, ${start + length})`, 4);
  else yield conversion((text) => `${text}.substring(size(${text}) - ${length})`, 3.5);
}

/** The start and the length of the wanted value in the text. A number may be spelled differently, as in `0042`. */
function locate(whole: string, { kind, text = '' }: PooledValue): [number, number] {
  if (kind !== 'number') return [kind === 'string' ? whole.indexOf(text) : -1, text.length];
  const found = [...whole.matchAll(/\d+(\.\d+)?/g), ...whole.matchAll(/\d+/g)].find(
    ([digits]) => Number(digits) === Number(text),
  );
  return found ? [found.index, found[0].length] : [-1, 0];
}

function* headCuts(prefix: string): Generator<Cut> {
  const mark = prefix.slice(-1);
  if (isMark(mark)) yield* [cutAt('after', mark, 0.2), cutAt('afterLast', mark, 0.3)];
  // What follows a fixed prefix such as `refs/heads/` may have the mark in it again, so the prefix beats `afterLast`.
  if (isFixedAffix(prefix)) yield cutAt('after', prefix, 0.25);
  yield { cel: (text) => `${text}.substring(${prefix.length})`, cost: 3 };
}

function* tailCuts(suffix: string): Generator<Cut> {
  const mark = suffix.charAt(0);
  if (isMark(mark)) yield* [cutAt('before', mark, 0.2), cutAt('beforeLast', mark, 0.3)];
  if (isFixedAffix(suffix)) yield cutAt('beforeLast', suffix, 1);
}
