// Finds conditions such as `amount >= 10000`. Any number could be the limit, so they are made for one split at a time.
import type { Condition } from './conditions.js';
import type { InputFrame } from './frame.js';
import { listRows, type Rows } from './rows.js';

/** With fewer rows, some number would separate them by chance. */
const MIN_ROWS = 16;
const MIN_ROWS_ON_EACH_SIDE = 3;
const EXTRA_COST = 4;

/** The comparisons that hold in all of `good` and in none of `bad`. */
export function thresholdsBetween(frame: InputFrame, good: Rows, bad: Rows): Condition[] {
  const [passing, failing] = [listRows(good), listRows(bad)];
  if (passing.length + failing.length < MIN_ROWS) return [];
  return frame.columns.flatMap((column) => {
    const { values, cel, origin } = column;
    if (cel === undefined || origin === '$index' || values.some((value) => value && value.kind !== 'number'))
      return [];
    const numberAt = (row: number) => Number(values[row]?.text ?? NaN);
    const [inside, outside] = [passing.map(numberAt), failing.map(numberAt).filter(Number.isFinite)];
    if (Math.min(inside.length, outside.length) < MIN_ROWS_ON_EACH_SIDE || !inside.every(Number.isFinite))
      return [];
    const isAbove = (inside[0] ?? 0) > (outside[0] ?? 0);
    const low = (isAbove ? outside : inside).reduce((a, b) => Math.max(a, b));
    const high = (isAbove ? inside : outside).reduce((a, b) => Math.min(a, b));
    if (low >= high) return [];
    const limit = roundestIn(low, high);
    const operator = limit === low ? (isAbove ? '>' : '<=') : isAbove ? '>=' : '<';
    const isHigh = (number: number) => (limit === low ? number > limit : number >= limit);
    const rows = frame.where((row) => values[row] !== undefined && isHigh(numberAt(row)) === isAbove);
    return [{ cel: `${cel} ${operator} ${limit}`, isNegated: false, rows, column, extraCost: EXTRA_COST }];
  });
}

/** The number in the closed range with the fewest significant digits, as people choose round limits. */
function roundestIn(low: number, high: number): number {
  for (let power = 15; power >= -6; power--) {
    const multiple = Number(`${Math.round((low + high) / 2 / 10 ** power)}e${power}`);
    if (multiple >= low && multiple <= high) return multiple;
  }
  return high;
}
