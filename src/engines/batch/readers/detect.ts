import { extname } from 'node:path';
import { FENCED } from '../../../foundation/json/file-problems.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { ByteStream } from './byte-stream.js';
import type { InputFile } from './input.js';
import type { FileFormat } from './options.js';
import { errorAt } from './row.js';

type TextFormat = Exclude<FileFormat, 'xlsx' | 'xls' | 'parquet'>;

const SIGNATURES = [
  ['504b0304', 'xlsx'],
  ['d0cf11e0', 'xls'],
  ['50415231', 'parquet'],
] as const;

const BY_EXTENSION = new Map<string, FileFormat>([
  ['.json', 'json'],
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
  ['.csv', 'csv'],
  ['.tsv', 'tsv'],
  ['.tab', 'tsv'],
  ['.xlsx', 'xlsx'],
  ['.xls', 'xls'],
  ['.parquet', 'parquet'],
]);

const MAX_HEAD_BYTES = 1 << 20;
const MAX_PREAMBLE_BYTES = 4096;

export function formatOfName(file: string): FileFormat | undefined {
  return BY_EXTENSION.get(extname(file).toLowerCase());
}

/** The first bytes override the extension, because `.xls` files are often text and `.csv` files often workbooks. */
export async function detectBinaryFormat({ name, bytes }: InputFile): Promise<FileFormat | undefined> {
  const start = (await bytes.peek(({ length }) => length >= 4)).toString('hex', 0, 4);
  if (start.startsWith('1f8b')) throw unsupported(name, 'it is compressed with gzip; unpack it first');
  const named = formatOfName(name);
  const signed = SIGNATURES.find(([signature]) => signature === start)?.[1];
  // Parquet's signature is the text PAR1, with which a header may start too.
  if (signed === 'parquet' && (named === 'csv' || named === 'tsv')) return undefined;
  return signed ?? (named === 'parquet' ? named : undefined);
}

export async function detectTextFormat(text: ByteStream, file: string): Promise<TextFormat> {
  const named = formatOfName(file);
  if (named === 'jsonl') {
    // A first line of just `[` means that this is a JSON file with the wrong extension.
    const start = await text.peek(({ length }) => length >= 2);
    return /^\[[\r\n]/.test(start.toString('latin1', 0, 2)) ? 'json' : named;
  }
  const firstLines = (head: Buffer) =>
    head
      .toString('latin1')
      .trimStart()
      .split(/[\r\n]+/, 3);
  const head = await text.peek((bytes) => {
    const [first = '', ...rest] = firstLines(bytes);
    // One complete object on the first line is enough, so that a slow pipe gets its first result at once.
    return rest.length > (/^\{.*\}\s*$/.test(first) ? 0 : 1) || bytes.length >= MAX_HEAD_BYTES;
  });
  const [first = '', second = ''] = firstLines(head);
  if (/^<(\?xml|!doctype|html|table)/i.test(first)) {
    throw unsupported(file, 'it is HTML or XML; open it in a spreadsheet and save it as XLSX or CSV');
  }
  const fence = head.toString('latin1', 0, MAX_PREAMBLE_BYTES).search(/^(```|~~~)\w*\r?$/m);
  // Below the first line, a fence may be inside a quoted cell.
  if (fence !== -1 && (named === 'json' || !head.subarray(0, fence).includes('"'))) {
    const number = head.toString('latin1', 0, fence).split('\n').length;
    throw errorAt({ file, unit: 'line', number }, 'UNSUPPORTED_FILE', FENCED);
  }
  if (named === 'csv' || named === 'tsv') return named;
  if (named !== 'json' && !/^(\{|\[\s*($|[[\]{"\d-]|true|false|null))/.test(first)) return 'csv';
  const isLineByLine = /^\{.*\}\s*$/.test(first) || (/^\[.*\]\s*$/.test(first) && second.startsWith('['));
  return isLineByLine && (isJson(first) || /^[[{]/.test(second)) ? 'jsonl' : 'json';
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function unsupported(file: string, reason: string): SqoinError {
  return new SqoinError('UNSUPPORTED_FILE', `cannot read ${file}: ${reason}`);
}
