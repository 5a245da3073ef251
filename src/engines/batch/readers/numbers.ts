import { JsonNumber } from '../../../foundation/json/value.js';
import type { ReaderOptions } from './options.js';

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const WITH_COMMA = /^-?(\d+|[1-9]\d{0,2}([.' \u00a0\u202f]\d{3})+),\d+([eE][+-]?\d+)?$/;
/** Matches `1.234` and `1.234.567`, but not an IP address or a telephone number with spaces. */
const WHOLE_WITH_GROUPS = /^-?[1-9]\d{0,2}([.\u00a0\u202f]\d{3}){1,2}$/;

export function hasDecimalComma(text: string): boolean {
  return WITH_COMMA.test(text);
}

/** A cell that is text stays text, unless the options say how to read the numbers in it. */
export function readTextCell(text: string, { decimalComma, numbers }: ReaderOptions): string | JsonNumber {
  if (decimalComma && (hasDecimalComma(text) || WHOLE_WITH_GROUPS.test(text))) {
    text = text.replace(/[.'\s]/g, '').replace(',', '.');
  }
  return numbers && JSON_NUMBER.test(text) ? new JsonNumber(text) : text;
}
