import { join } from 'node:path';
import * as XLSX from '@e965/xlsx';
import { readRows } from '../../../../src/engines/batch/readers/read.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { tempFolder } from '../../../harness/cleanup.js';

export const fileWith = (name, content) => join(tempFolder({ [name]: content }), name);

export const json = (value) => parseJson(JSON.stringify(value));

export const mappingOf = (definition) => compileMapping(json(definition));

/** Returns a mapping that copies these sources. */
export const copying = (...sources) => ({
  fields: sources.map((source, index) => ({ target: `f${index}`, source })),
});

/** Returns each row as exact JSON text, with the row numbers and the reader's notices. */
export async function read(name, content, options = {}) {
  const result = { rows: [], numbers: [], notices: [] };
  const onNotice = (message) => result.notices.push(message);
  for await (const { value, place } of readRows(fileWith(name, content), { ...options, onNotice })) {
    result.rows.push(compactJson(value));
    result.numbers.push(place.number);
  }
  return result;
}

/** `sheets` has rows of values or of cell objects, by name. */
export function workbook(sheets, bookType = 'xlsx', settings = {}) {
  const book = XLSX.utils.book_new();
  for (const [name, rows] of Object.entries(sheets)) {
    XLSX.utils.book_append_sheet(book, XLSX.utils.aoa_to_sheet(rows), name);
  }
  book.Workbook = settings;
  return XLSX.write(book, { type: 'buffer', bookType, compression: true });
}
