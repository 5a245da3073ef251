import type { Writable } from 'node:stream';
import { SqoinError } from '../../foundation/util/errors.js';
import type { ReaderOptions } from './readers/options.js';
import { readBatches } from './readers/read.js';
import { describePlace, errorAt, type BadRow, type Row, type RowPosition } from './readers/row.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../mapping/compile.js';
import type { Candidate } from '../mapping/fingerprint.js';
import { writeAtomically } from './atomic-file.js';
import { chooseFromRegistry, chooseGiven, type Chooser, type ChooserOptions } from './chooser.js';
import { LineWriter } from './line-writer.js';
import { Lookahead } from './lookahead.js';
import { createLossReporter } from './loss-notices.js';
import { mapRow } from './map-row.js';
import { chooseReading } from './reading-choice.js';
import type { WriterOptions } from './writers/options.js';
import { createRowWriter, outputFormatOf } from './writers/write.js';

export interface TransformOptions extends ReaderOptions, ChooserOptions, WriterOptions {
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
export function mapRows(file: string, options: TransformOptions): AsyncGenerator<Row> {
  return runRows(file, options, (value, place) => ({ place, value }));
}

/** Writes the results to a stream, which is left open, or to a path, all or nothing. */
export async function writeRows(
  file: string,
  out: string | Writable,
  options: TransformOptions,
): Promise<TransformSummary> {
  const outFormat = outputFormatOf(typeof out === 'string' ? out : '', options);
  if (typeof out === 'string') {
    return writeAtomically(out, (stream) => writeRows(file, stream, { ...options, outFormat }));
  }
  const summary = { rows: 0, failed: 0 };
  const onRow = (error: SqoinError | undefined): void => {
    summary.rows++;
    if (error) summary.failed++;
    options.onRow?.(error);
  };
  const output = new LineWriter(out);
  const writer = await createRowWriter(outFormat, output, options);
  const flushes = runRows(file, { ...options, onRow }, (value) => {
    writer.write(value);
    return output.needsFlush ? output : undefined;
  });
  try {
    for await (const full of flushes) if (!(await full.flush())) return summary;
    writer.end();
  } finally {
    await output.flush();
  }
  return summary;
}

/**
 * Passes each result to `accept`, and yields whatever that returns other than undefined. If `accept` throws, the row
 * has failed. The loop awaits only when it has to, because an await for each row would cost more than the mapping.
 */
async function* runRows<T>(
  file: string,
  options: TransformOptions,
  accept: (value: Json, place: RowPosition) => T | undefined,
): AsyncGenerator<T> {
  const { onError = 'stop', rows: maxRows = Infinity, onRow } = options;
  const { input, reader, candidates } = await chooseReading(file, options);
  const rows = new Lookahead(readBatches(input, reader));
  const choose = chooserFor(rows, candidates, { ...options, ...reader });
  const reportLoss = options.onNotice && createLossReporter(options.onNotice);
  let tableMapping: Mapping | undefined;

  try {
    for (let count = 0; count < maxRows; count++) {
      const row = rows.takeReady() ?? (await rows.take());
      if (!row) return;
      let failure = 'error' in row ? row.error : undefined;
      let accepted: T | undefined;
      if ('value' in row) {
        let mapping = tableMapping;
        try {
          if (!mapping) {
            const chosen = choose(row);
            mapping = chosen instanceof Promise ? await chosen : chosen;
            if (row.columns) tableMapping = mapping;
          }
          const value = mapRow(row, mapping, options);
          reportLoss?.(row, mapping);
          accepted = accept(value, row.place);
        } catch (error) {
          failure = failureOf(row, error, mapping !== undefined);
        }
      }
      if (failure && onError === 'stop') throw failure;
      onRow?.(failure);
      if (failure && onError === 'null') accepted = accept(null, row.place);
      if (accepted !== undefined) yield accepted;
    }
  } finally {
    await rows.close();
  }
}

/** Adds the row's position to an error. Throws it instead if the following rows would fail alike. */
function failureOf({ place, columns }: Row, error: unknown, hasMapping: boolean): SqoinError {
  if (!(error instanceof SqoinError) || error.code === 'UNWRITABLE_FILE') throw error;
  const failure = errorAt(place, error.code, error.message);
  if (hasMapping || (!columns && ABOUT_ONE_ROW.has(error.code))) return failure;
  throw error.message.startsWith(place.file) ? error : failure;
}

function chooserFor(
  rows: Lookahead<Row | BadRow>,
  candidates: Candidate[],
  options: TransformOptions,
): Chooser {
  const { mapping, registry, onNotice } = options;
  if (mapping && registry === undefined) {
    return chooseGiven(
      mapping,
      rows,
      ({ place }, message) => onNotice?.(`${describePlace(place)}: ${message}`),
      options,
    );
  }
  if (!mapping && registry !== undefined) return chooseFromRegistry(registry, candidates, rows, options);
  throw new SqoinError('INVALID_OPTION', 'give either --mapping or --registry');
}
