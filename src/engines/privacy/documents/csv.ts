// Finds the secrets in a table by the names of its columns.
import type * as CsvParse from 'csv-parse/sync';
import { lazily } from '../../../foundation/util/lazily.js';
import type { Secrecy } from '../field-classifier.js';
import { isNameField, isSecretValue, isValueField, type TextDocument } from './document.js';

const library = lazily('csv-parse/sync') as () => typeof CsvParse;

const DELIMITERS = [',', ';', '\t', '|'];
/** The delimiter and the header are looked for in this many rows, because a title may stand above them. */
const LEADING_ROWS = 20;

/** Returns nothing if the text is not a table, as when a quote is never closed. */
export function csvDocument(text: string): TextDocument | undefined {
  const bom = text.startsWith('\ufeff') ? '\ufeff' : '';
  const delimiter = delimiterOf(text);
  let rows: string[][];
  try {
    const lenient = { relax_column_count: true, relax_quotes: true, record_delimiter: ['\r\n', '\n', '\r'] };
    rows = library().parse(text.slice(bom.length), { delimiter, ...lenient });
  } catch (error) {
    if (error instanceof library().CsvError) return undefined;
    throw error;
  }
  const widths = rows.slice(0, LEADING_ROWS).map((row) => row.filter(Boolean).length);
  // The header is not below the first full row. Each row up to there may be it, so the names in all of them count.
  const lastHeading = widths.indexOf(Math.max(...widths));
  const quoted = (cell: string) =>
    /["\r\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell;

  return {
    rewrite(classifier, visit) {
      const columns: (Secrecy | undefined)[] = [];
      let [nameColumn, valueColumn] = [0, -1];
      const cleaned = rows.map((row, index) => {
        // A table of two columns, or one with `name` and `value`, may list settings.
        const named = valueColumn === -1 && row.length === 2 && index > lastHeading ? 1 : valueColumn;
        const cells = row.map((cell, column) => {
          const byRow = column === named ? classifier.secrecyOfField(row[nameColumn] ?? '') : 'none';
          return visit(cell, isSecretValue(columns[column] ?? byRow, cell));
        });
        if (index > lastHeading) return cells;
        for (const [column, cell] of row.entries()) {
          const secrecy = classifier.secrecyOfField(cell);
          if (secrecy !== 'none') columns[column] = secrecy;
          if (isNameField(cell.trim())) nameColumn = column;
          if (isValueField(cell.trim())) valueColumn = column;
        }
        return cells;
      });
      if (cleaned.every((row, index) => row.every((cell, column) => cell === rows[index]?.[column])))
        return text;
      const lineBreak = /\r\n?|\n/.exec(text)?.[0] ?? '\n';
      const lines = cleaned.map((row) => row.map(quoted).join(delimiter));
      return bom + lines.join(lineBreak) + (text.endsWith(lineBreak) ? lineBreak : '');
    },
  };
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
