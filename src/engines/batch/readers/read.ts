// The readers that need a library are loaded only for their format, so that JSON Lines starts quickly.
import { SqoinError } from '../../../foundation/util/errors.js';
import { decodeText } from './decode.js';
import { detectBinaryFormat, detectTextFormat } from './detect.js';
import { openInput, type InputFile } from './input.js';
import { readJsonLines } from './json-lines.js';
import { readJsonLists } from './json-lists.js';
import { readJson } from './json.js';
import { checkOptions, type FileFormat, type ReaderOptions } from './options.js';
import { singly, type BadRow, type Batches, type Row } from './row.js';
import { readTable } from './table.js';

/** The rows of a file, or of standard input for `-`. Throws at the first that cannot be read. */
export async function* readRows(file: string, options: ReaderOptions = {}): AsyncGenerator<Row> {
  for await (const row of readRowsLeniently(file, options)) {
    if ('error' in row) throw row.error;
    yield row;
  }
}

/** Like `readRows`, but yields a `BadRow` for an unreadable row, and throws only if it cannot continue. */
export async function* readRowsLeniently(
  file: string | InputFile,
  options: ReaderOptions = {},
): AsyncGenerator<Row | BadRow> {
  for await (const rows of readBatches(file, options)) yield* rows;
}

/** The rows of `readRowsLeniently`, in batches. */
export async function* readBatches(file: string | InputFile, options: ReaderOptions): Batches<Row | BadRow> {
  checkOptions(options);
  const input = typeof file === 'string' ? await openInput(file, options.onProgress) : file;
  try {
    let count = 0;
    function* counted<T>(rows: Iterable<T>): Generator<T> {
      for (const row of rows) {
        count++;
        yield row;
      }
    }
    for await (const rows of await rowsOf(input, options)) yield count === 0 ? counted(rows) : rows;
    if (count === 0) options.onNotice?.(`${input.name} has no rows`);
  } finally {
    input.close();
  }
}

async function rowsOf(input: InputFile, options: ReaderOptions): Promise<Batches<Row | BadRow>> {
  const known = options.format ?? (await detectBinaryFormat(input));
  if (options.rowsAt !== undefined) return listsOf(input, known, options.rowsAt, options.encoding);
  if (known === 'parquet') return singly((await import('./parquet.js')).readParquet(input, options));
  if (known === 'xlsx' || known === 'xls') {
    return readTable(singly((await import('./workbook.js')).readWorkbook(input, options)), options);
  }
  const text = await decodeText(input, options.encoding);
  const format = known ?? (await detectTextFormat(text, input.name));
  if (format === 'jsonl') return singly(readJsonLines(text, input.name));
  if (format === 'json') return singly(readJson(text, input.name));
  const { readCsv } = await import('./csv.js');
  return readTable(readCsv(text, input.name, format === 'tsv' ? '\t' : ',', options), options);
}

async function listsOf(input: InputFile, known: FileFormat | undefined, rowsAt: string, encoding?: string) {
  const text = await decodeText(input, encoding);
  const format = known ?? (await detectTextFormat(text, input.name));
  if (format === 'json' || format === 'jsonl') return singly(readJsonLists(text, input.name, rowsAt));
  throw new SqoinError('INVALID_OPTION', `${input.name} is ${format}, and --rows-at is only for JSON`);
}
