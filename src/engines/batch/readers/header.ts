import { asText } from '../../../foundation/json/parse.js';
import type { JsonNumber } from '../../../foundation/json/value.js';
import type { RowPosition } from './row.js';

/** An empty cell is null. */
export type Cell = string | JsonNumber | boolean | null;

/** One row of a table, before it is known which row is the header. */
export interface Cells {
  readonly place: RowPosition;
  readonly cells: readonly Cell[];
  /** The reason that the row cannot be used as data, if there is one. */
  readonly problem?: string;
}

const filled = ({ cells }: Cells): number => cells.filter((cell) => cell !== null).length;
const isName = (cell: Cell): boolean => typeof cell === 'string' && !/^[-+\d.,:/ ]+$/.test(cell);

/**
 * The position of the header among the first rows that are not empty. What stands above it is a title or notes:
 * rows at most half as wide as the table, or narrower ones that an empty row sets apart.
 */
export function findHeader(rows: readonly Cells[]): number {
  const widths = rows.map(filled);
  const usualWidth = widths.toSorted((a, b) => b - a)[Math.floor(rows.length / 3)] ?? 0;
  const isNames = (row: Cells | undefined) => row?.cells.every((cell) => cell === null || isName(cell));

  const firstFull = widths.findIndex((width) => width >= usualWidth);
  const gap = (rows[firstFull]?.place.number ?? 0) - (rows[firstFull - 1]?.place.number ?? Infinity);
  if (gap > 1 && isNames(rows[firstFull])) return firstFull;
  const firstWide = widths.findIndex((width) => width * 2 > usualWidth);
  return isNames(rows[firstWide]) ? firstWide : 0;
}

/** The name of each column, or undefined where the header is blank. A repeated name gets `_2`, `_3` and so on. */
export function nameColumns(header: Cells, notice: (message: string) => void): (string | undefined)[] {
  const given = header.cells.map(
    (cell) => asText(cell)?.replace(/\s+/g, ' ').trim().normalize() || undefined,
  );
  const taken = new Set(given);
  const counts = new Map<string, number>();
  return given.map((name, index) => {
    if (name === undefined) return undefined;
    let count = (counts.get(name) ?? 0) + 1;
    while (count > 1 && taken.has(`${name}_${count}`)) count++;
    counts.set(name, count);
    if (count === 1) return name;
    notice(`column ${index + 1} repeats the name "${name}", and is read as "${name}_${count}"`);
    return `${name}_${count}`;
  });
}
