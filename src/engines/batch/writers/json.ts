import { JsonNumber, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { jsonLine } from '../../../foundation/json/write.js';
import type { LineWriter } from '../line-writer.js';
import { charactersMatching, type TextBuffer } from '../text-buffer.js';
import type { RowWriter } from './options.js';

const UNESCAPED = charactersMatching(/[ !#-[\]-\uffff]/);
const [LF, QUOTE, COMMA, COLON, OPEN, CLOSE] = [0x0a, 0x22, 0x2c, 0x3a, 0x7b, 0x7d];

export function jsonLinesWriter(output: LineWriter): RowWriter {
  return {
    write(row) {
      const { text } = output;
      appendJson(text, row);
      text.appendByte(LF);
    },
    end: () => undefined,
  };
}

/** Writes one JSON list, with a row on each line. */
export function jsonListWriter(output: LineWriter): RowWriter {
  let isEmpty = true;
  return {
    write(row) {
      const { text } = output;
      text.append(isEmpty ? '[\n' : ',\n');
      appendJson(text, row);
      isEmpty = false;
    },
    end: () => output.text.append(isEmpty ? '[]\n' : '\n]\n'),
  };
}

/** Appends the text that `jsonLine` gives, and is quicker for the flat rows that a table yields. */
export function appendJson(text: TextBuffer, row: Json): void {
  const start = text.length;
  if (row instanceof Map && appendIfFlat(text, row)) return;
  text.length = start;
  text.append(jsonLine(row));
}

/** Stops and returns false at the first value that is a list, an object or still raw. */
function appendIfFlat(text: TextBuffer, row: JsonObject): boolean {
  let separator = OPEN;
  for (const [key, value] of row) {
    text.appendByte(separator);
    separator = COMMA;
    appendString(text, key);
    text.appendByte(COLON);
    if (typeof value === 'string') appendString(text, value);
    else if (value instanceof JsonNumber) text.append(value.text);
    else if (value === null || typeof value === 'boolean') text.append(String(value));
    else return false;
  }
  text.appendByte(CLOSE);
  return row.size > 0;
}

function appendString(text: TextBuffer, value: string): void {
  text.appendByte(QUOTE);
  if (!text.appendIfIn(UNESCAPED, value)) text.append(JSON.stringify(value).slice(1, -1));
  text.appendByte(QUOTE);
}
