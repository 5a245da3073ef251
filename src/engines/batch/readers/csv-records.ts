import type { Cells } from './header.js';
import { MAX_COLUMNS, MAX_ROW_BYTES, inMib } from './limits.js';
import { errorAt, type RowPosition } from './row.js';

const QUOTE = 0x22;
const OPEN_QUOTE = 'a quote in this row is not closed; inside a quoted cell, write a quote twice';

/**
 * Splits lines into the records of RFC 4180. It also trims space outside quotes, and lets a quote through that does
 * not start its cell, as in `5" disk`. csv-parse reads the same way, and a test holds the two together, but it takes
 * several times as long.
 */
export class RecordParser {
  private cells: (string | null)[] = [];
  /** The text so far of a quoted cell that continues on the next line. */
  private openCell: string | undefined;
  private openBytes = 0;
  private firstLine: number;

  constructor(
    private readonly separator: string,
    private readonly file: string,
    private nextLine: number,
  ) {
    this.firstLine = nextLine;
  }

  /** Returns the record that this line completes, if it completes one. */
  read(line: string): Cells | undefined {
    this.nextLine++;
    if (this.openCell !== undefined) this.countOpen(line);
    for (let at = 0; at <= line.length; at += this.separator.length) {
      at = this.openCell === undefined ? this.readCell(line, at) : this.readQuoted(line, 0);
      // The caller refuses a row this wide, so the rest of its cells need no memory.
      if (this.cells.length > MAX_COLUMNS) break;
    }
    if (this.openCell !== undefined) {
      if (this.openBytes === 0) this.countOpen(line);
      return undefined;
    }
    const record = { place: this.place, cells: this.cells };
    this.cells = [];
    this.openBytes = 0;
    this.firstLine = this.nextLine;
    return record;
  }

  /** Throws if the text has ended inside a quoted cell. */
  end(): void {
    if (this.openCell !== undefined) throw errorAt(this.place, 'INVALID_CSV', OPEN_QUOTE);
  }

  private get place(): RowPosition {
    return { file: this.file, unit: 'line', number: this.firstLine };
  }

  /** Reads the cell that starts at `start`, and returns the position of the separator or line end after it. */
  private readCell(line: string, start: number): number {
    const end = this.endOfCell(line, start);
    const text = start === end ? '' : trimmed(line, start, end);
    if (text !== '' && text.charCodeAt(0) === QUOTE)
      return this.readQuoted(line, line.indexOf('"', start) + 1);
    this.cells.push(text === '' ? null : text);
    return end;
  }

  /** Like `readCell`, from just inside the opening quote or from the start of a further line. */
  private readQuoted(line: string, start: number): number {
    let text = this.openCell ?? '';
    let quote = line.indexOf('"', start);
    for (; quote !== -1 && line.startsWith('"', quote + 1); quote = line.indexOf('"', start)) {
      text += line.slice(start, quote + 1);
      start = quote + 2;
    }
    if (quote === -1) {
      this.openCell = `${text}${line.slice(start)}\n`;
      return line.length;
    }
    text += line.slice(start, quote);
    const end = this.endOfCell(line, quote + 1);
    if (end > quote + 1 && trimmed(line, quote + 1, end) !== '')
      throw errorAt(this.place, 'INVALID_CSV', OPEN_QUOTE);
    this.openCell = undefined;
    this.cells.push(text === '' ? null : text);
    return end;
  }

  private endOfCell(line: string, start: number): number {
    const end = line.indexOf(this.separator, start);
    return end === -1 ? line.length : end;
  }

  private countOpen(line: string): void {
    this.openBytes += Buffer.byteLength(line) + 1;
    if (this.openBytes <= MAX_ROW_BYTES) return;
    const problem = `this row is larger than ${inMib(MAX_ROW_BYTES)}; a quote in it may not be closed`;
    throw errorAt(this.place, 'ROW_TOO_LARGE', problem);
  }
}

const isVisibleAscii = (code: number): boolean => code > 0x20 && code < 0x7f;

/** Few cells have space around them, and looking at both ends is cheaper than calling `trim`. */
function trimmed(line: string, start: number, end: number): string {
  const text = line.slice(start, end);
  return isVisibleAscii(line.charCodeAt(start)) && isVisibleAscii(line.charCodeAt(end - 1))
    ? text
    : text.trim();
}
