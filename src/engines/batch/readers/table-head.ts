// What the first rows of a table decide: where its data starts, and what the user should be warned of.
import { asText } from '../../../foundation/json/parse.js';
import { findHeader, type Cell, type Cells } from './header.js';
import { doubtsAboutNumbers } from './numbers.js';
import type { ReaderOptions } from './options.js';
import type { RowPosition } from './row.js';

const NO_HEADER =
  'this looks like data, but was read as the header; add --no-header or --columns, or --header if it is one';
const UNUSED_HEADER = 'this looks like a header, but was read as data; --skip-rows 1 leaves it out';

/** Splits the first rows that are not empty into the header and the data. A table with no header is given one. */
export function splitHead(
  head: readonly Cells[],
  options: ReaderOptions,
  notice: (place: RowPosition, message: string) => void,
): [header?: Cells, ...data: Cells[]] {
  const isHeaderless = options.header === false || options.columns !== undefined;
  const position = isHeaderless || options.skipRows !== undefined ? 0 : findHeader(head);
  const first = head[position];
  if (!first) return [];
  const names = options.columns ?? first.cells.map((_, index) => `column${index + 1}`);
  const header = isHeaderless ? { place: first.place, cells: names } : first;
  const data = isHeaderless ? head : head.slice(position + 1);

  if (position > 0) notice(header.place, 'read as the header; if it is not, set --skip-rows');
  if (!isHeaderless && !options.header && isHeader(header, data) === false) notice(header.place, NO_HEADER);
  if (isHeaderless && isHeader(first, data.slice(1)) === true) notice(header.place, UNUSED_HEADER);
  const texts = header.cells.map((_, index) =>
    data.map(({ cells }) => cells[index]).filter((cell) => typeof cell === 'string'),
  );
  for (const { index, doubt } of doubtsAboutNumbers(texts, options)) {
    const name = asText(header.cells[index]) ?? `column${index + 1}`;
    notice(header.place, `the numbers in the column "${name}" are ambiguous: ${doubt}`);
  }
  return [header, ...data];
}

/** Gives numbers one shape, addresses another, and dates and codes that of their digits. Words have none. */
function shapeOf(cell: Cell | undefined): string | undefined {
  const text = asText(cell) ?? '';
  if (/^[-+]?[\d.,]*\d$/.test(text)) return 'number';
  if (/^[\da-f-]{32,36}$/i.test(text)) return 'uuid';
  if (/^[^\s@]+@[^\s@]+$/.test(text)) return 'address';
  return /\d/.test(text) ? text.replace(/\d+/g, '0') : undefined;
}

/** A header differs from the cells below it, as `id` does from `7`, and data resembles them. Words alone tell nothing. */
function isHeader({ cells: first }: Cells, data: readonly Cells[]): boolean | undefined {
  if (data.length === 0) return first.some((cell) => shapeOf(cell) === 'number') ? false : undefined;
  // Files that were joined repeat their header.
  const rows = data.filter(({ cells }) => cells.some((cell, index) => cell !== first[index]));
  let [alike, unlike] = [0, 0];
  first.forEach((top, index) => {
    const below = rows.map(({ cells }) => cells[index] ?? null).filter((cell) => cell !== null);
    if (top === null || below.length === 0) return;
    const shape = shapeOf(top);
    if (below.some((cell) => cell === top || (shape !== undefined && shapeOf(cell) === shape))) alike++;
    else if (shape === undefined && below.every((cell) => shapeOf(cell) !== undefined)) unlike++;
  });
  return alike + unlike === 0 ? undefined : unlike > 0;
}
