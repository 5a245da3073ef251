import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  OPEN_LIST,
  OPEN_OBJECT,
  QUOTE,
} from '../../../foundation/json/scan.js';
import { FENCED } from '../../../foundation/json/file-problems.js';
import { parseRow } from './json-lines.js';
import { MAX_ROW_BYTES, inMib } from './limits.js';
import { errorAt, type BadRow, type RowPosition, type Row } from './row.js';

const BACKSLASH = 0x5c;
const LF = 0x0a;
const BACKTICK = 0x60;
const ROWS_AT = 'if the rows are in a list inside it, name that with --rows-at';

export const isSpace = (byte: number): boolean =>
  byte === 0x20 || byte === LF || byte === 0x0d || byte === 0x09;

/** Streams the elements of a top-level list as rows. If the file holds other values, each of them is one row. */
export async function* readJson(text: AsyncIterable<Buffer>, file: string): AsyncGenerator<Row | BadRow> {
  const splitter = new Splitter(file);
  for await (const chunk of text) yield* splitter.write(chunk);
  yield* splitter.end();
}

/** Finds where each row ends by counting brackets. Whether a row is valid is left to the parser. */
export class Splitter {
  private stage: 'start' | 'values' | 'listOpened' | 'afterElement' | 'afterComma' | 'listClosed' = 'start';
  line: number;
  private row: { place: RowPosition; pieces: Buffer[]; size: number } | undefined;
  private depth = 0;
  private isInString = false;
  private isEscaped = false;

  /** `nestedAt` is the line at which the list starts, if it is part of a larger value. */
  constructor(
    private readonly file: string,
    private readonly nestedAt?: number,
  ) {
    this.line = nestedAt ?? 1;
  }

  /** If a nested list ends in this chunk, returns how many bytes of the chunk belong to it. */
  *write(chunk: Buffer): Generator<Row | BadRow, number | undefined> {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] ?? 0;
      if (this.row && this.depth === 0 && !this.isInString && endsValue(byte)) {
        this.add(chunk.subarray(start, at));
        yield* this.finishRow();
      }
      if (!this.row && !isSpace(byte) && this.startsRow(byte)) {
        this.row = { place: this.place, pieces: [], size: 0 };
        start = at;
      }
      if (this.row) this.track(byte);
      else if (this.stage === 'listClosed' && this.nestedAt !== undefined) return at + 1;
      if (byte === LF) this.line++;
    }
    this.add(chunk.subarray(start));
    return undefined;
  }

  *end(): Generator<Row | BadRow> {
    if (this.stage === 'values') yield* this.finishRow();
    else if (this.stage !== 'start' && this.stage !== 'listClosed') {
      throw this.invalid('the file ends inside the list; it is cut short, or a bracket or quote is missing');
    }
  }

  private get place(): RowPosition {
    return { file: this.file, unit: 'line', number: this.line };
  }

  /** Handles a byte between rows, and returns whether it starts the next row. */
  private startsRow(byte: number): boolean {
    const { stage } = this;
    if (byte === BACKTICK) throw this.invalid(FENCED);
    if (stage === 'listClosed')
      throw this.invalid('more follows the list; for JSON Lines use --format jsonl');
    if (stage === 'start') this.stage = byte === OPEN_LIST ? 'listOpened' : 'values';
    else if (stage === 'afterElement' && byte === COMMA) this.stage = 'afterComma';
    else if ((stage === 'afterElement' || stage === 'listOpened') && byte === CLOSE_LIST)
      this.stage = 'listClosed';
    else if (stage === 'afterElement') throw this.invalid("expected ',' or ']'");
    else if (stage !== 'values') this.stage = 'afterElement';

    const isRow = this.stage === 'values' || this.stage === 'afterElement';
    if (isRow && endsValue(byte))
      throw this.invalid('expected a value; there is a comma or bracket too many');
    return isRow;
  }

  private track(byte: number): void {
    if (this.isEscaped) this.isEscaped = false;
    else if (byte === QUOTE) this.isInString = !this.isInString;
    else if (this.isInString) {
      if (byte === LF) throw this.invalid('expected a closing quote');
      this.isEscaped = byte === BACKSLASH;
    } else if (byte === OPEN_LIST || byte === OPEN_OBJECT) this.depth++;
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) this.depth--;
  }

  private add(piece: Buffer): void {
    if (!this.row) return;
    this.row.pieces.push(piece);
    this.row.size += piece.length;
    if (this.row.size <= MAX_ROW_BYTES) return;
    throw errorAt(
      this.row.place,
      'ROW_TOO_LARGE',
      `this row is larger than ${inMib(MAX_ROW_BYTES)}; ${ROWS_AT}`,
    );
  }

  private *finishRow(): Generator<Row | BadRow> {
    if (!this.row) return;
    const row = parseRow(Buffer.concat(this.row.pieces), this.row.place);
    // Outside a list, nothing shows where the next value would start.
    if ('error' in row && this.stage === 'values') throw row.error;
    this.row = undefined;
    yield row;
  }

  private invalid(problem: string): Error {
    return errorAt(this.place, 'INVALID_JSON', `not valid JSON: ${problem}`);
  }
}

function endsValue(byte: number): boolean {
  return isSpace(byte) || byte === COMMA || byte === CLOSE_LIST || byte === CLOSE_OBJECT;
}
