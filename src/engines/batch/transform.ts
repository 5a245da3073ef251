import type { Writable } from 'node:stream';
import { SqoinError } from '../../foundation/util/errors.js';
import { formatOfName } from './readers/detect.js';
import type { ReaderOptions } from './readers/options.js';
import { readRowsLeniently } from './readers/read.js';
import { badRow, describePlace, type BadRow, type Row } from './readers/row.js';
import { jsonLine } from '../../foundation/json/write.js';
import type { Mapping } from '../mapping/compile.js';
import { writeAtomically } from './atomic-file.js';
import { chooseFromRegistry, chooseGiven, type Chooser, type ChooserOptions } from './chooser.js';
import { LineWriter } from './line-writer.js';
import { Lookahead } from './lookahead.js';
import { createLossReporter } from './loss-notices.js';
import { mapRow } from './map-row.js';

export interface TransformOptions extends ReaderOptions, ChooserOptions {
  /** Give either this or `registry`. */
  mapping?: Mapping;
  /** A folder of mappings to pick from. */
  registry?: string;
  /** For a row that fails: throw (the default), leave it out, or give null in its place. */
  onError?: 'stop' | 'skip' | 'null';
  /** Stops after this many rows of the input. */
  rows?: number;
  /** Called after each row, with the row's error if `onError` let the run continue. */
  onRow?: (error: SqoinError | undefined) => void;
}

export interface TransformSummary {
  /** The number of rows read, including those that failed. */
  rows: number;
  failed: number;
}

/** In a JSON file these errors concern one row only, so the next row may still find a mapping. */
const ABOUT_ONE_ROW = new Set(['NO_MAPPING', 'AMBIGUOUS_MAPPING']);

/** Yields the mapped result for each row of a file, or of standard input for `-`. */
export async function* mapRows(file: string, options: TransformOptions): AsyncGenerator<Row> {
  const { onError = 'stop', rows: maxRows = Infinity, onRow } = options;
  const rows = new Lookahead(readRowsLeniently(file, options));
  const choose = chooserFor(rows, options);
  const reportLoss = options.onNotice && createLossReporter(options.onNotice);
  let tableMapping: Mapping | undefined;

  const resultOf = async (row: Row): Promise<Row | BadRow> => {
    let mapping = tableMapping;
    try {
      mapping ??= await choose(row);
      if (row.columns) tableMapping = mapping;
      const value = mapRow(row, mapping, options);
      reportLoss?.(row, mapping);
      return { place: row.place, value };
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      const failed = badRow(row.place, error.code, error.message);
      if (mapping || (!row.columns && ABOUT_ONE_ROW.has(error.code))) return failed;
      // The rows of a table have the same columns, so the rest would fail alike.
      throw error.message.startsWith(row.place.file) ? error : failed.error;
    }
  };

  try {
    for (let count = 0; count < maxRows; count++) {
      const row = await rows.take();
      if (!row) return;
      const result = 'error' in row ? row : await resultOf(row);
      if ('error' in result && onError === 'stop') throw result.error;
      onRow?.('error' in result ? result.error : undefined);
      if ('value' in result) yield result;
      else if (onError === 'null') yield { place: row.place, value: null };
    }
  } finally {
    await rows.close();
  }
}

/** Writes the results as JSON Lines: to a stream, which is left open, or to a path, all or nothing. */
export async function writeRows(
  file: string,
  out: string | Writable,
  options: TransformOptions,
): Promise<TransformSummary> {
  if (typeof out === 'string') {
    if (!(formatOfName(out) ?? 'jsonl').startsWith('json')) {
      throw new SqoinError('INVALID_OPTION', `cannot write ${out}: the output is JSON Lines; name it .jsonl`);
    }
    return writeAtomically(out, (stream) => writeRows(file, stream, options));
  }
  const summary = { rows: 0, failed: 0 };
  const onRow = (error: SqoinError | undefined): void => {
    summary.rows++;
    if (error) summary.failed++;
    options.onRow?.(error);
  };
  const writer = new LineWriter(out);
  try {
    for await (const { value } of mapRows(file, { ...options, onRow })) {
      await writer.write(jsonLine(value));
      if (!writer.isWanted) break;
    }
  } finally {
    await writer.flush();
  }
  return summary;
}

function chooserFor(rows: Lookahead<Row | BadRow>, options: TransformOptions): Chooser {
  const { mapping, registry, onNotice } = options;
  if (mapping && registry === undefined) {
    return chooseGiven(mapping, ({ place }, message) => onNotice?.(`${describePlace(place)}: ${message}`));
  }
  if (!mapping && registry !== undefined) return chooseFromRegistry(registry, rows, options);
  throw new SqoinError('INVALID_OPTION', 'give either --mapping or --registry');
}
