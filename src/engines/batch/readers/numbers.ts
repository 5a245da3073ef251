// Numbers in text cells. `1,234` is a thousand times more in London than in Paris, so Sqoin never guesses the notation.
import { JSON_NUMBER, JsonNumber } from '../../../foundation/json/value.js';
import type { ReaderOptions } from './options.js';

/** A space or an apostrophe groups digits in either notation. */
const WITH_COMMA = /^[-+]?(\d+|[1-9]\d{0,2}([.'’ \u00a0\u202f]\d{3})+),\d+([eE][+-]?\d+)?$/;
/** India groups all but the last three digits in twos. */
const WITH_POINT = /^[-+]?(\d+|[1-9]\d{0,2}([,'’ \u00a0\u202f]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})\.\d+$/;
/** Matches `1.234` and `1.234.567`, but not an IP address or a telephone number with spaces. */
const WHOLE_WITH_POINTS = /^[-+]?[1-9]\d{0,2}((\.\d{3}){1,2}|(['’\u00a0\u202f]\d{3})+)$/;
const WHOLE_WITH_COMMAS = /^[-+]?([1-9]\d{0,2}([,'’\u00a0\u202f]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})$/;

/** A whole `(7)` or `7-` is too often text, so these forms count as negative only around a number with a mark in it. */
const ACCOUNTING_NEGATIVE = /^\((\d+[.,][\d.,]+)\)$|^(\d+[.,][\d.,]+)-$/;
const NO_VALUE = /^(n\/?a|nan|null|none|-?inf(inity)?|[-–—?]+|#[A-Z/\d]+[!?]?)$/i;
/** Matches a number with a unit, a currency or another sign, but not a name or other free text. */
const DECORATED = /^\P{Nd}{0,4}\p{Nd}[\p{Nd}.,\s]{0,12}\P{Nd}{0,6}$/u;

const withMinus = (text: string): string =>
  text.replace(ACCOUNTING_NEGATIVE, '-$1$2').replace(/^\u2212/, '-');

function withDecimalComma(cell: string): string | undefined {
  const text = withMinus(cell);
  if (text !== cell && /^-\d+$/.test(text)) return text;
  if (!WITH_COMMA.test(text) && !WHOLE_WITH_POINTS.test(text)) return undefined;
  return text.replace(/^\+|[.'’\s]/g, '').replace(',', '.');
}

function withDecimalPoint(cell: string): string | undefined {
  const text = withMinus(cell);
  if (text !== cell && /^-\d+$/.test(text)) return text;
  return WITH_POINT.test(text) || WHOLE_WITH_COMMAS.test(text) ? text.replace(/^\+|[,'’\s]/g, '') : undefined;
}

/** A cell that is text stays text, unless the options say how to read the numbers in it. */
export function readTextCell(text: string, options: ReaderOptions): string | JsonNumber {
  if (options.decimalComma) text = withDecimalComma(text) ?? text;
  else if (options.decimalPoint) text = withDecimalPoint(text) ?? text;
  return options.numbers && JSON_NUMBER.test(text) ? new JsonNumber(text) : text;
}

/** Says which option would read a cell as a number. If the two would differ, it gives both readings. */
export function adviceOnNumber(text: string): string | undefined {
  const [point, comma] = [withDecimalPoint(text), withDecimalComma(text)];
  if (point !== undefined && comma !== undefined && point !== comma)
    return `"${text}" is ${point} with --decimal-point, and ${comma} with --decimal-comma`;
  if (point !== undefined) return point === text ? undefined : `--decimal-point reads "${text}" as ${point}`;
  return comma === undefined ? undefined : `--decimal-comma reads "${text}" as ${comma}`;
}

/** Says why a cell that no option reads is not a number. Free text is not quoted, as it may be personal. */
export function whyNoNumber(text: string): string {
  if (NO_VALUE.test(text))
    return `the cell is "${text}"; to read that as null, add values: {"${text}": null} and unlisted: keep to the rule`;
  if (DECORATED.test(text))
    return `the cell is "${text}", which has more than digits, a decimal mark and a leading -`;
  return 'if this row holds units, totals or a second header, remove it or add --on-error skip';
}

function notationOf(text: string): 'point' | 'comma' | 'either' | undefined {
  const [point, comma] = [withDecimalPoint(text), withDecimalComma(text)];
  if (point === comma) return undefined;
  return point === undefined ? 'comma' : comma === undefined ? 'point' : 'either';
}

/**
 * Finds the columns that could be misread by a factor of a thousand without any row failing.
 * `columns` holds the text cells of a table's first rows.
 */
export function doubtsAboutNumbers(
  columns: readonly (readonly string[])[],
  { decimalComma, decimalPoint }: ReaderOptions,
): { index: number; doubt: string }[] {
  const shows = (cells: readonly string[], notation: string) =>
    cells.some((cell) => notationOf(cell) === notation);
  const all = columns.flat();
  const isPointTable = shows(all, 'point') && !shows(all, 'comma');
  return columns.flatMap((cells, index) => {
    const ambiguous = cells.filter((cell) => notationOf(cell) === 'either');
    // With no option, `1,234` stays text and fails as a number, but `1.234` passes.
    const example =
      decimalComma || decimalPoint ? ambiguous[0] : ambiguous.find((cell) => cell.includes('.'));
    if (example === undefined) return [];
    const isInDoubt =
      decimalComma || decimalPoint
        ? shows(cells, decimalComma ? 'point' : 'comma')
        : !isPointTable && !shows(cells, 'point');
    return isInDoubt ? [{ index, doubt: adviceOnNumber(example) ?? '' }] : [];
  });
}
