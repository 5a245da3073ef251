import { JsonNumber, type Json } from '../../../foundation/json/value.js';
import { jsonLine } from '../../../foundation/json/write.js';
import type { LineWriter } from '../line-writer.js';
import type { RowWriter } from './options.js';

export function jsonLinesWriter(output: LineWriter): RowWriter {
  const spell = createRowSpeller();
  return { write: (row) => output.append(`${spell(row)}\n`), end: () => undefined };
}

/** Writes one JSON list, with a row on each line. */
export function jsonListWriter(output: LineWriter): RowWriter {
  const spell = createRowSpeller();
  let isEmpty = true;
  return {
    write(row) {
      output.append((isEmpty ? '[\n' : ',\n') + spell(row));
      isEmpty = false;
    },
    end: () => output.append(isEmpty ? '[]\n' : '\n]\n'),
  };
}

/** Matches any character that `JSON.stringify` may escape. */
const NEEDS_ESCAPE = /[^ !#-[\]-\ud7ff\ue000-\uffff]/;

/**
 * Returns a function that gives the same text as `jsonLine`, sooner for the flat rows that a table yields.
 * Most rows have the keys of the row before, so each key is spelled once for its position.
 */
export function createRowSpeller(): (row: Json) => string {
  const labels: { key: string; bare: string; quoted: string }[] = [];
  return (row) => {
    if (!(row instanceof Map) || row.size === 0) return jsonLine(row);
    let text = '';
    let position = 0;
    for (const [key, value] of row) {
      let label = labels[position];
      if (label?.key !== key) {
        const bare = `${position === 0 ? '{' : ','}${JSON.stringify(key)}:`;
        label = labels[position] = { key, bare, quoted: `${bare}"` };
      }
      position++;
      if (typeof value === 'string' && !NEEDS_ESCAPE.test(value)) text += `${label.quoted}${value}"`;
      else if (value instanceof JsonNumber) text += label.bare + value.text;
      else if (typeof value !== 'object' || value === null) text += label.bare + JSON.stringify(value);
      else return jsonLine(row);
    }
    return `${text}}`;
  };
}
