import { RecordParser } from './csv-records.js';
import { NOT_UTF8 } from './decode.js';
import type { Cells } from './header.js';
import { readTextLines } from './lines.js';
import type { ReaderOptions } from './options.js';
import { errorAt, type Batches } from './row.js';
import { detectSeparator } from './separator.js';

const SAMPLE_LINES = 50;
const MAX_SAMPLE_CHARACTERS = 1 << 18;
const NOT_TEXT = 'this is not text, or it needs --encoding utf-16le or the like';

/** Reads the records of CSV or TSV text. `fallback` is the separator to use if none is detected. */
export async function* readCsv(
  text: AsyncIterable<Buffer>,
  file: string,
  fallback: string,
  { separator, skipRows = 0 }: ReaderOptions,
): Batches<Cells> {
  let pending: string[] = [];
  let pendingCharacters = 0;
  let number = 0;
  let firstLine = skipRows + 1;
  let parser: RecordParser | undefined;
  const startParser = () =>
    new RecordParser(separator ?? detectSeparator(sampleOf(pending), file, fallback), file, firstLine);
  const badEncoding = (problem: string) => errorAt({ file, unit: 'line', number }, 'BAD_ENCODING', problem);

  for await (const lines of readTextLines(text, file)) {
    for (const line of lines) {
      // Excel declares the separator in a first line such as `sep=;`.
      const declared = ++number === 1 && /^"?sep=(.)"?[,;\s]*$/i.exec(line?.slice(0, 99) ?? '');
      if (declared) {
        separator ??= declared[1];
        firstLine = Math.max(firstLine, 2);
      }
      // Empty lines at the top would crowd the table out of the sample.
      if (number === firstLine && line === '') firstLine++;
      if (number < firstLine) continue;
      if (number === firstLine && line?.includes('\0')) throw badEncoding(NOT_TEXT);
      if (line === undefined) throw badEncoding(NOT_UTF8);
      pending.push(line);
      pendingCharacters += line.length + 1;
    }
    if (!parser && pending.length < SAMPLE_LINES && pendingCharacters < MAX_SAMPLE_CHARACTERS) continue;
    yield recordsOf(pending, (parser ??= startParser()));
    pending = [];
  }
  yield recordsOf(pending, (parser ??= startParser()));
  parser.end();
}

function sampleOf(lines: readonly string[]): string {
  return lines.slice(0, SAMPLE_LINES).join('\n').slice(0, MAX_SAMPLE_CHARACTERS);
}

function* recordsOf(lines: readonly string[], parser: RecordParser): Generator<Cells> {
  for (const line of lines) {
    const record = parser.read(line);
    if (record) yield record;
  }
}
