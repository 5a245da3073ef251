// Finds the secrets in a table by the names of its columns.
import type { Secrecy } from '../field-classifier.js';
import { isNameField, isSecretValue, isValueField, type TextDocument } from './document.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** The delimiter and the header are looked for in this many rows, because a title may stand above them. */
const LEADING_ROWS = 20;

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
  const widths = rows.slice(0, LEADING_ROWS).map((row) => row.filter(({ value }) => value !== '').length);
  // The header is not below the first full row. Each row up to there may be it, so the names in all of them count.
  const lastHeading = widths.indexOf(Math.max(...widths));
  const quoted = (value: string) =>
    /["\r\n]/.test(value) || value.includes(delimiter) ? `"${value.replaceAll('"', '""')}"` : value;

  return {
    rewrite(classifier, visit) {
      const columns: (Secrecy | undefined)[] = [];
      let [result, nameColumn, valueColumn] = [bom, 0, -1];
      for (const [index, row] of rows.entries()) {
        // A table of two columns, or one with `name` and `value`, may list settings.
        const named = valueColumn === -1 && row.length === 2 && index > lastHeading ? 1 : valueColumn;
        for (const [column, { value, raw, end }] of row.entries()) {
          const byRow = column === named ? classifier.secrecyOfField(row[nameColumn]?.value ?? '') : 'none';
          const kept = visit(value, isSecretValue(columns[column] ?? byRow, value));
          result += (kept === value ? raw : quoted(kept)) + end;
        }
        for (const [column, { value }] of index > lastHeading ? [] : row.entries()) {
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
  const unquoted = text.slice(0, 16 << 10).replace(/"[^"]*"/g, '');
  const lines = unquoted.split(/[\r\n]+/, LEADING_ROWS);
  const first = lines.find((line) => DELIMITERS.some((one) => line.includes(one))) ?? '';
  const score = (one: string) =>
    lines.filter((line) => line.includes(one)).length - 1 / first.split(one).length;
  return DELIMITERS.reduce((best, one) => (score(one) > score(best) ? one : best));
}
