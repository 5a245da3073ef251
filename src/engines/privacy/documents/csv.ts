// Finds the secrets in a table by the names of its columns.
import type { Secrecy } from '../field-classifier.js';
import { isNameField, isSecretValue, isValueField, type TextDocument } from './document.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** The delimiter and the header are looked for in this many rows, because a title may stand above them. */
const LEADING_ROWS = 20;
const SAMPLE_CHARACTERS = 16 << 10;
const BLANK_LINE = /\n\r*\n/;

interface Cell {
  value: string;
  /** The cell as it was written, and the delimiter or line break after it. */
  raw: string;
  end: string;
}

/** Returns nothing if the text is not a table, as when a quote is never closed. */
export function csvDocument(text: string): TextDocument | undefined {
  const bom = text.startsWith('\ufeff') ? '\ufeff' : '';
  const delimiter = delimiterOf(text);
  const rows = rowsOf(text.slice(bom.length), delimiter);
  if (!rows) return undefined;
  const headings = headingsOf(rows);
  const quoted = (value: string) =>
    /["\r\n]/.test(value) || value.includes(delimiter) ? `"${value.replaceAll('"', '""')}"` : value;

  return {
    rewrite(classifier, visit) {
      const columns: (Secrecy | undefined)[] = [];
      let [result, nameColumn, valueColumn] = [bom, 0, -1];
      for (const [index, row] of rows.entries()) {
        // A table of two columns, or one with `name` and `value`, may list settings.
        const named = valueColumn === -1 && row.length === 2 ? 1 : valueColumn;
        const ofName = classifier.secrecyOfField(named === -1 ? '' : (row[nameColumn]?.value ?? ''));
        // Such a list may have no header, but a header such as `tokens,cost` holds no secret.
        const ofValue = ofName === 'all' || !headings.has(index) ? ofName : 'none';
        for (const [column, { value, raw, end }] of row.entries()) {
          const byRow = column === named ? ofValue : 'none';
          const kept = visit(value, isSecretValue(columns[column] ?? byRow, value));
          result += (kept === value ? raw : quoted(kept)) + end;
        }
        for (const [column, { value }] of headings.has(index) ? row.entries() : []) {
          const secrecy = classifier.secrecyOfField(value);
          if (secrecy !== 'none') columns[column] = secrecy;
          if (isNameField(value)) nameColumn = column;
          if (isValueField(value)) valueColumn = column;
        }
      }
      return result;
    },
  };
}

/** Whether plain text is a table, as an export that is served without its own content type would be. */
export function resemblesTable(text: string): boolean {
  const delimiter = delimiterOf(text);
  const [header = '', row = ''] = text.slice(0, SAMPLE_CHARACTERS).split(/[\r\n]+/, 2);
  return header.includes(delimiter) && row.includes(delimiter) && !/[=:]/.test(header);
}

/** Returns the indexes of the rows that may name the columns. A report may have several tables, with a blank line before each. */
function headingsOf(rows: readonly Cell[][]): Set<number> {
  const isBlank = (row: readonly Cell[]) => row.every(({ value }) => value === '');
  const endsTable = (row: readonly Cell[]) => isBlank(row) || BLANK_LINE.test(row.at(-1)?.end ?? '');
  const headings = new Set<number>();
  for (let start = 0, end = 1; end <= rows.length; end++) {
    if (end < rows.length && !endsTable(rows[end - 1] ?? [])) continue;
    const leading = rows.slice(start, Math.min(end, start + LEADING_ROWS));
    const widths = leading.map((row) => row.filter(({ value }) => value !== '').length);
    // The header is not below the first full row. Each row up to there may be it, so the names in all of them count.
    for (let index = widths.indexOf(Math.max(...widths)); index >= 0; index--) headings.add(start + index);
    start = end;
  }
  return headings;
}

/** csv-parse is not used here, because it loses each cell's spelling and is very slow on rows of unequal length. */
function rowsOf(text: string, delimiter: string): Cell[][] | undefined {
  const quotedOrBare = String.raw` *"([^"]*(?:""[^"]*)*)" *|(?! *")[^${delimiter}\r\n]*`;
  const cell = new RegExp(String.raw`(${quotedOrBare})([${delimiter}]|[\r\n]+|$)`, 'y');
  const rows: Cell[][] = [[]];
  while (cell.lastIndex < text.length) {
    const [, raw, inQuotes, end = ''] = cell.exec(text) ?? [];
    if (raw === undefined) return undefined;
    rows.at(-1)?.push({ value: inQuotes?.replaceAll('""', '"') ?? raw.trim(), raw, end });
    if (end !== delimiter) rows.push([]);
  }
  return rows;
}

/** Picks the delimiter that most lines have. The first line with any breaks a tie, as a decimal comma is in no header. */
function delimiterOf(text: string): string {
  const unquoted = text.slice(0, SAMPLE_CHARACTERS).replace(/"[^"]*"/g, '');
  const lines = unquoted.split(/[\r\n]+/, LEADING_ROWS);
  const first = lines.find((line) => DELIMITERS.some((one) => line.includes(one))) ?? '';
  const score = (one: string) =>
    lines.filter((line) => line.includes(one)).length - 1 / first.split(one).length;
  return DELIMITERS.reduce((best, one) => (score(one) > score(best) ? one : best));
}
