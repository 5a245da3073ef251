import type { JsonObject } from '../../../foundation/json/value.js';
import { nameColumns, type Cells } from './header.js';
import { MAX_COLUMNS } from './limits.js';
import { readTextCell } from './numbers.js';
import type { ReaderOptions } from './options.js';
import {
  badRow,
  describePlace,
  errorAt,
  type BadRow,
  type Batches,
  type RowPosition,
  type Row,
} from './row.js';
import { splitHead } from './table-head.js';

type Notice = (place: RowPosition, message: string) => void;

/** How many rows are looked at to find the header. */
const HEAD_ROWS = 30;
const TOTAL = /^(grand |sub)?(totals?|sum):?$/i;

const isWithin = (some: Cells['cells'], all: Cells['cells']): boolean =>
  some.every((cell) => cell === null || all.includes(cell));

/** Turns the cells of a CSV file or a sheet into objects, keyed by the header. */
export async function* readTable(batches: Batches<Cells>, options: ReaderOptions): Batches<Row | BadRow> {
  const notice: Notice = (place, message) => options.onNotice?.(`${describePlace(place)}: ${message}`);
  const head: Cells[] = [];
  let toRow: ((record: Cells) => Row | BadRow) | undefined;
  let last: Cells | undefined;
  /** The cells of the header. They stay undefined if a row of data could equal them, as in one column. */
  let names: Cells['cells'] | undefined;
  let hasRepeated = false;

  /** Files that were joined, and reports in pages, repeat their header. */
  function skipsAsHeader({ place, cells }: Cells): boolean {
    if (!names || !isWithin(cells, names) || !isWithin(names, cells)) return false;
    if (!names.every((name, index) => name === (cells[index] ?? null)))
      throw errorAt(place, 'INVALID_HEADER', 'this row is the header in another order; split the file here');
    if (!hasRepeated) notice(place, 'this row repeats the header, and is skipped, as are any more like it');
    return (hasRepeated = true);
  }

  function* readHead(): Generator<Row | BadRow> {
    const [header, ...data] = splitHead(head.splice(0), options, notice);
    if (!header) return;
    toRow = rowMaker(header, options, notice);
    const isNamed = options.header !== false && options.columns === undefined;
    if (isNamed && header.cells.filter((cell) => cell !== null).length > 1) names = header.cells;
    for (const record of data) if (!skipsAsHeader(record)) yield toRow(record);
  }

  function* readBatch(records: Iterable<Cells>): Generator<Row | BadRow> {
    try {
      for (const record of records) {
        if (record.cells.length > MAX_COLUMNS) {
          throw errorAt(record.place, 'ROW_TOO_LARGE', `this row has more than ${MAX_COLUMNS} cells`);
        }
        if (!record.problem && record.cells.every((cell) => cell === null)) continue;
        last = record;
        if (!toRow) {
          if (head.push(record) === HEAD_ROWS) yield* readHead();
        } else if (!skipsAsHeader(record)) yield toRow(record);
      }
    } catch (error) {
      // The rows before the failure are good.
      yield* readHead();
      throw error;
    }
  }

  try {
    for await (const records of batches) yield readBatch(records);
  } catch (error) {
    yield readHead();
    throw error;
  }
  yield readHead();
  const label = last?.cells.find((cell) => cell !== null);
  if (last && typeof label === 'string' && TOTAL.test(label)) {
    notice(last.place, 'this looks like a row of totals, and was read as data');
  }
}

function rowMaker(header: Cells, options: ReaderOptions, notice: Notice) {
  const names = nameColumns(header, (message) => notice(header.place, message));
  const columns = names.filter((name) => name !== undefined);
  const width = names.findLastIndex((name) => name !== undefined) + 1;
  const madeUp = new Map<number, string>();
  const nameOfBlank = (index: number): string => {
    let name = madeUp.get(index);
    if (name !== undefined) return name;
    for (name = `column${index + 1}`; columns.includes(name);) name += '_';
    madeUp.set(index, name);
    notice(header.place, `column ${index + 1} has no name, and is read as "${name}"`);
    return name;
  };

  return ({ place, cells, problem }: Cells): Row | BadRow => {
    if (problem) return badRow(place, 'INVALID_ROW', problem);
    const isTooWide = cells.length > names.length && cells.slice(names.length).some((cell) => cell !== null);
    if (cells.length < width || isTooWide) {
      const count = cells.length === 1 ? '1 cell' : `${cells.length} cells`;
      const counts = `this row has ${count} and the header on line ${header.place.number} has ${width}`;
      return badRow(place, 'INVALID_ROW', `${counts}; check its quotes, --separator and --skip-rows`);
    }
    const value: JsonObject = new Map();
    cells.forEach((cell, index) => {
      const name = names[index] ?? (cell === null ? undefined : nameOfBlank(index));
      if (name !== undefined) value.set(name, typeof cell === 'string' ? readTextCell(cell, options) : cell);
    });
    return { place, value, columns };
  };
}
