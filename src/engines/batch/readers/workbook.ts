import { read, set_cptable, type CellObject, type WorkBook } from '@e965/xlsx';
import * as codePages from '@e965/xlsx/dist/cpexcel.full.mjs';
import { SqoinError, messageOf } from '../../../foundation/util/errors.js';
import { readAtMost } from '../../../foundation/util/read-at-most.js';
import type { Cells } from './header.js';
import type { InputFile } from './input.js';
import { MAX_COLUMNS, MAX_WORKBOOK_BYTES, inMib } from './limits.js';
import type { ReaderOptions } from './options.js';
import { readSheetCell } from './sheet-cell.js';
import { unpacksToMoreThan } from './zip.js';

/** These arrays are sparse: empty rows and cells are missing. */
type Grid = ((CellObject | undefined)[] | undefined)[];

// An XLS from before Excel 97 holds its text in a code page, which it names.
set_cptable(codePages);

/** The rows of one sheet of an XLSX or XLS file. Neither format can be read in pieces. */
export async function* readWorkbook(input: InputFile, options: ReaderOptions): AsyncGenerator<Cells> {
  const book = await openWorkbook(input);
  const grid = gridOf(book, pickSheet(book, input.name, options));
  const countsFrom1904 = Boolean(book.Workbook?.WBProps?.date1904);
  const width = grid.reduce((widest, row) => Math.max(widest, row?.length ?? 0), 0);
  if (width > MAX_COLUMNS) throw tooLarge(input.name, `it has more than ${MAX_COLUMNS} columns`);

  for (let index = options.skipRows ?? 0; index < grid.length; index++) {
    const row = grid[index];
    if (!row) continue;
    options.onProgress?.(index / grid.length);
    const uncomputed = row.findIndex(
      (cell) => cell?.f !== undefined && (cell.t === 'z' || cell.v === undefined),
    );
    yield {
      place: { file: input.name, unit: 'row', number: index + 1 },
      cells: Array.from({ length: width }, (_, column) => readSheetCell(row[column], countsFrom1904)),
      problem:
        uncomputed === -1
          ? undefined
          : `the formula in column ${uncomputed + 1} has no stored result; open the file in a spreadsheet and save it`,
    };
  }
}

async function openWorkbook({ name, bytes }: InputFile): Promise<WorkBook> {
  const content = await readAtMost(bytes, MAX_WORKBOOK_BYTES);
  if (!content) throw tooLarge(name, `it is larger than ${inMib(MAX_WORKBOOK_BYTES)}`);
  try {
    // Given anything else, the library would try its many other formats.
    if (!/^(504b|d0cf|09)/.test(content.toString('hex', 0, 2)))
      throw new Error('it does not start as one does');
    if (content.toString('latin1', 0, 2) === 'PK') {
      if (unpacksToMoreThan(content, MAX_WORKBOOK_BYTES)) {
        throw tooLarge(name, `it unpacks to more than ${inMib(MAX_WORKBOOK_BYTES)}`);
      }
      if (!content.includes('xl/workbook')) throw new Error('it is another kind of ZIP archive');
    }
    return read(content, { dense: true, cellNF: true, cellText: false, cellHTML: false, sheetStubs: true });
  } catch (cause) {
    if (cause instanceof SqoinError) throw cause;
    const reason = /password|encrypt/i.test(messageOf(cause)) ? 'it has a password' : messageOf(cause);
    throw new SqoinError('INVALID_WORKBOOK', `cannot read ${name} as XLSX or XLS: ${reason}`, { cause });
  }
}

function gridOf(book: WorkBook, sheet: string): Grid {
  return book.Sheets[sheet]?.['!data'] ?? [];
}

/** The sheet that was asked for, else the first that is visible and not empty. */
function pickSheet(book: WorkBook, file: string, { sheet, onNotice }: ReaderOptions): string {
  const names = book.SheetNames;
  const list = (sheets: string[]) => sheets.map((name) => `"${name}"`).join(', ');
  if (sheet !== undefined) {
    const named = names.find((name) => name.trim().toLowerCase() === sheet.trim().toLowerCase());
    const picked = named ?? names[Number(sheet) - 1];
    if (picked !== undefined) return picked;
    throw new SqoinError('NO_SUCH_SHEET', `${file} has no sheet "${sheet}"; it has ${list(names)}`);
  }
  const [first = '', ...others] = names.filter(
    (name, index) =>
      !book.Workbook?.Sheets?.[index]?.Hidden &&
      gridOf(book, name).some((row) => row?.some((cell) => cell?.v !== undefined)),
  );
  if (others.length > 0) onNotice?.(`${file}: reading the sheet "${first}"; --sheet picks ${list(others)}`);
  return first;
}

function tooLarge(file: string, reason: string): SqoinError {
  return new SqoinError('FILE_TOO_LARGE', `cannot read ${file}: ${reason}; save the sheet as CSV`);
}
