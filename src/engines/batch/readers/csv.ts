import { isUtf8 } from 'node:buffer';
import { finished } from 'node:stream/promises';
import { parse } from 'csv-parse';
import { codeOf } from '../../../foundation/util/errors.js';
import { NOT_UTF8 } from './decode.js';
import type { Cells } from './header.js';
import { MAX_COLUMNS, MAX_ROW_BYTES, inMib } from './limits.js';
import { readLines, type Line } from './lines.js';
import type { ReaderOptions } from './options.js';
import { errorAt, type RowPosition } from './row.js';
import { detectSeparator } from './separator.js';

const SAMPLE_LINES = 50;
const MAX_SAMPLE_CHARACTERS = 1 << 18;
const OPEN_QUOTE = 'a quote in this row is not closed; inside a quoted cell, write a quote twice';

/** Reads the records of CSV or TSV text. `fallback` is the separator to use if none is detected. */
export async function* readCsv(
  text: AsyncIterable<Buffer>,
  file: string,
  fallback: string,
  { separator, skipRows = 0 }: ReaderOptions,
): AsyncGenerator<Cells> {
  let pending = '';
  let linesTaken = 0;
  let firstLine = skipRows + 1;
  let parser: RecordParser | undefined;
  const startParser = () =>
    new RecordParser(separator ?? detectSeparator(sampleOf(pending), file, fallback), file, firstLine);

  for await (const lines of readLines(text, file)) {
    for (const line of lines) {
      // Excel declares the separator in a first line such as `sep=;`.
      const declared =
        line.place.number === 1 && /^"?sep=(.)"?[,;\s]*$/i.exec(line.bytes.toString('utf8', 0, 99));
      if (declared) {
        separator ??= declared[1];
        firstLine = Math.max(firstLine, 2);
      }
      // Empty lines at the top would crowd the table out of the sample.
      if (line.place.number === firstLine && line.bytes.length === 0) firstLine++;
      if (line.place.number < firstLine) continue;
      pending += `${textOf(line, linesTaken++ === 0)}\n`;
    }
    if (linesTaken < SAMPLE_LINES && pending.length < MAX_SAMPLE_CHARACTERS) continue;
    yield* (parser ??= startParser()).write(pending);
    pending = '';
  }
  yield* (parser ?? startParser()).write(pending, true);
}

function sampleOf(text: string): string {
  return text.slice(0, MAX_SAMPLE_CHARACTERS).split('\n', SAMPLE_LINES).join('\n');
}

function textOf({ bytes, place }: Line, isFirst: boolean): string {
  if (isFirst && bytes.includes(0)) {
    throw errorAt(place, 'BAD_ENCODING', 'this is not text, or it needs --encoding utf-16le or the like');
  }
  if (!isUtf8(bytes)) throw errorAt(place, 'BAD_ENCODING', NOT_UTF8);
  return bytes.toString();
}

/** Feeds csv-parse directly, because its stream interface drops the good records that precede a bad one. */
class RecordParser {
  private readonly parser;
  private readonly records: Cells[] = [];

  constructor(
    delimiter: string,
    private readonly file: string,
    private nextLine: number,
  ) {
    this.parser = parse({
      delimiter,
      record_delimiter: '\n',
      trim: true,
      raw: true,
      relax_quotes: true,
      relax_column_count: true,
      max_record_size: MAX_ROW_BYTES,
      ignore_last_delimiters: MAX_COLUMNS + 1,
      on_record: (record) => {
        this.take(record as unknown as { record: string[]; raw: string });
        return null;
      },
    });
    // Errors are taken from the callbacks in `write`.
    this.parser.on('error', () => undefined).resume();
  }

  async *write(text: string, isLast = false): AsyncGenerator<Cells> {
    const failure = isLast
      ? await finished(this.parser.end(text)).catch((error: unknown) => error)
      : await new Promise((resolve) => this.parser.write(text, resolve));
    yield* this.records.splice(0);
    if (!failure) return;
    if (codeOf(failure) !== 'CSV_MAX_RECORD_SIZE') throw errorAt(this.place, 'INVALID_CSV', OPEN_QUOTE);
    const problem = `this row is larger than ${inMib(MAX_ROW_BYTES)}; a quote in it may not be closed`;
    throw errorAt(this.place, 'ROW_TOO_LARGE', problem);
  }

  private get place(): RowPosition {
    return { file: this.file, unit: 'line', number: this.nextLine };
  }

  private take({ record, raw }: { record: string[]; raw: string }): void {
    const { place } = this;
    const multiline = record.filter((cell) => cell.includes('\n'));
    // A stray quote, as in `5" disk`, is let through. One that has swallowed the next lines is not.
    if (multiline.some((cell) => !raw.includes(`"${cell.replaceAll('"', '""')}"`)))
      throw new Error(OPEN_QUOTE);
    this.nextLine += multiline.join().split('\n').length;
    this.records.push({ place, cells: record.map((cell) => (cell === '' ? null : cell)) });
  }
}
