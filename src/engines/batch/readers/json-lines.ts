import { isUtf8 } from 'node:buffer';
import { TOO_DEEP, commonMistake } from '../../../foundation/json/file-problems.js';
import { parseJson } from '../../../foundation/json/parse.js';
import { JsonError, skipSpace } from '../../../foundation/json/scan.js';
import { NOT_UTF8 } from './decode.js';
import { readLines } from './lines.js';
import { badRow, type BadRow, type RowPosition, type Row } from './row.js';

/** Yields one row for each line that is not blank. */
export async function* readJsonLines(
  text: AsyncIterable<Buffer>,
  file: string,
): AsyncGenerator<Row | BadRow> {
  for await (const lines of readLines(text, file)) {
    for (const { bytes, place } of lines) {
      if (skipSpace(bytes, 0) < bytes.length) yield parseRow(bytes, place);
    }
  }
}

export function parseRow(bytes: Buffer, place: RowPosition): Row | BadRow {
  try {
    return { place, value: parseJson(bytes) };
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    const spot = { ...place, number: place.number + error.line - 1 };
    if (!isUtf8(bytes)) return badRow(spot, 'BAD_ENCODING', NOT_UTF8);
    const hint = commonMistake(error, bytes);
    if (error.code === 'JSON_TOO_DEEP') return badRow(spot, error.code, TOO_DEEP);
    const reason = hint ?? `${error.reason}, at byte ${error.position + 1} of the row`;
    return badRow(spot, error.code, `not valid JSON: ${reason}`);
  }
}
