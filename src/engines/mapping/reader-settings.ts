// The `reader` key of a mapping, which says how to read the files that the mapping is for. It has no effect on traffic.
import { kindOf } from '../../foundation/json/value.js';
import { FLAG, TEXT, TEXTS, objectWith, type Grammar } from './grammar.js';
import type { Syntax } from './syntax.js';

export const FORMATS = ['json', 'jsonl', 'csv', 'tsv', 'xlsx', 'xls', 'parquet'] as const;
export type FileFormat = (typeof FORMATS)[number];

/** An option that is left out is detected from the file. */
export interface ReaderSettings {
  format?: FileFormat;
  separator?: string;
  /** The character encoding, such as `windows-1252`. A BOM overrides it. */
  encoding?: string;
  /** The number of lines, or rows of a sheet, to skip before the header. */
  skipRows?: number;
  /** The sheet's name, or its position counted from 1. */
  sheet?: string;
  /** With `false`, the first row of a table is data, and the columns are named `column1`, `column2` and so on. */
  header?: boolean;
  /** Names the columns of a table that has no header. */
  columns?: readonly string[];
  /** The path of the list in a JSON file whose elements are the rows, such as `data.items`. */
  rowsAt?: string;
  /** Rewrites a text cell such as `1.234,50` as `1234.50`. */
  decimalComma?: boolean;
  /** Rewrites a text cell such as `1,234.50` as `1234.50`. */
  decimalPoint?: boolean;
  /** Converts each text cell that is a valid JSON number to a number. */
  numbers?: boolean;
}

/** Accepts `tab` and `\t`, because a real tab is hard to type. */
export const separatorFrom = (text: string): string => (text === 'tab' || text === '\\t' ? '\t' : text);

function wholeNumber(syntax: Syntax): string {
  if (!/^\d{1,15}$/.test(syntax.numberText())) throw syntax.invalid('expected a whole number');
  return syntax.numberText();
}

const text = { grammar: TEXT, read: (syntax: Syntax) => syntax.text() };
const flag = { grammar: FLAG, read: (syntax: Syntax) => syntax.flag() };

const SETTINGS: {
  [Key in keyof ReaderSettings]-?: { grammar: Grammar; read(syntax: Syntax): ReaderSettings[Key] };
} = {
  format: { grammar: { enum: FORMATS }, read: (syntax) => syntax.choice(FORMATS) },
  separator: { grammar: TEXT, read: (syntax) => separatorFrom(syntax.text()) },
  encoding: text,
  skipRows: { grammar: { type: 'integer', minimum: 0 }, read: (syntax) => Number(wholeNumber(syntax)) },
  sheet: {
    grammar: { type: ['string', 'integer'] },
    read: (syntax) => (kindOf(syntax.value) === 'number' ? wholeNumber(syntax) : syntax.text()),
  },
  header: flag,
  columns: { grammar: TEXTS, read: (syntax) => syntax.items().map((item) => item.text()) },
  rowsAt: text,
  decimalComma: flag,
  decimalPoint: flag,
  numbers: flag,
};

export const READER_KEYS = Object.keys(SETTINGS) as (keyof ReaderSettings)[];

export const READER_GRAMMAR = objectWith(
  Object.fromEntries(READER_KEYS.map((key) => [key, SETTINGS[key].grammar])),
);

/** The result has its keys in a fixed order, so that equal settings have the same JSON. */
export function compileReaderSettings(syntax: Syntax | undefined): ReaderSettings {
  const members = syntax?.members(READER_KEYS);
  return Object.fromEntries(
    READER_KEYS.flatMap((key) => {
      const member = members?.get(key);
      return member ? [[key, SETTINGS[key].read(member)]] : [];
    }),
  );
}
