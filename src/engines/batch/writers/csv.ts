import { open } from '../../../foundation/json/parse.js';
import { JsonNumber, formatPath, type Json } from '../../../foundation/json/value.js';
import { jsonLine } from '../../../foundation/json/write.js';
import type { LineWriter } from '../line-writer.js';
import { charactersMatching, type TextBuffer } from '../text-buffer.js';
import { declaredColumns } from './column-types.js';
import type { RowWriter, WriterOptions } from './options.js';
import { checkWellFormed, tableWriter, type TableFormat, type TableRow } from './table.js';

/** Without it, Excel reads the file in the computer's code page. */
const BOM = '\ufeff';
/** Short text of these characters needs no quotes, unless it starts or ends with a space. */
const UNQUOTED = charactersMatching(/[^",;\s\p{Cc}]| /u);
/** Text that starts with one of these is no formula. */
const SAFE_START = charactersMatching(/[^=+\-@ ]/);
const SPACE = 0x20;
/** A spreadsheet may split at any common separator, and readers trim the space outside quotes. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$|^$/;
/** Spreadsheets skip space and control characters before a formula, and some accept the full-width signs. */
const FORMULA = /^[\t\r\n]|^[\s\p{Cc}]*[=+\-@\uff1d\uff0b\uff0d\uff20]/u;
/** A number such as `-12.50` or `-1.234,5`, or a lone dash, starts like a formula but can run nothing. */
const HARMLESS = /^[-+](?:[\d.,]+(?:e[-+]?\d+)?%?)?$/i;

/** Writes RFC 4180 text in UTF-8. Null is an empty cell, the empty text is `""`, and a list or an object is JSON. */
export function csvWriter(output: LineWriter, separator: string, options: WriterOptions): RowWriter {
  const { plainCsv = false, schema, mapping, onNotice } = options;
  const separatorByte = separator.charCodeAt(0);
  let hasGuarded = false;

  const spellText = (text: string, name: string): string => {
    checkWellFormed(text, [name]);
    if (!plainCsv && FORMULA.test(text) && !HARMLESS.test(text)) {
      const notice = `a spreadsheet could run text in ${formatPath([name])} as a formula, so all such text gets a ' in front`;
      if (!hasGuarded) onNotice?.(`${notice}; --plain-csv leaves it as it is`);
      hasGuarded = true;
      text = `'${text}`;
    }
    if (!NEEDS_QUOTES.test(text)) return text;
    return `"${text.includes('"') ? text.replaceAll('"', '""') : text}"`;
  };

  const spell = (value: Json, name: string): string => {
    const opened = typeof value === 'string' ? value : open(value);
    if (typeof opened === 'string') return spellText(opened, name);
    if (opened instanceof JsonNumber) return opened.text;
    if (opened === null) return '';
    return typeof opened === 'boolean' ? String(opened) : spellText(jsonLine(value), name);
  };

  const format: TableFormat = {
    needsSample: () => false,
    check: spell,
    open(names) {
      const write = (row: TableRow): void => {
        const { text } = output;
        const start = text.length;
        try {
          for (let at = 0; at < row.length; at++) {
            const value = row[at] ?? null;
            if (at > 0) text.appendByte(separatorByte);
            if (!appendOrdinary(text, value)) text.append(spell(value, names[at] ?? ''));
          }
        } catch (error) {
          text.length = start;
          throw error;
        }
        // Readers skip an empty line, so the only cell of a row is quoted if it is empty.
        text.append(text.length === start ? '""\r\n' : '\r\n');
      };
      if (names.length > 0) {
        if (!plainCsv) output.text.append(BOM);
        write(names);
      }
      return { write, end: () => undefined };
    },
  };
  return tableWriter(format, declaredColumns(schema), mapping);
}

/** Appends text that needs neither quotes nor a guard, as most does. Returns false for any other value. */
function appendOrdinary(text: TextBuffer, value: Json): boolean {
  if (typeof value !== 'string' || value === '') return false;
  const hasOrdinaryEnds =
    SAFE_START[value.charCodeAt(0)] === 1 && value.charCodeAt(value.length - 1) !== SPACE;
  return hasOrdinaryEnds && text.appendIfIn(UNQUOTED, value);
}
