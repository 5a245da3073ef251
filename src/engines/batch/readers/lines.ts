import { MAX_ROW_BYTES, inMib } from './limits.js';
import { errorAt, type RowPosition } from './row.js';

export interface Line {
  readonly place: RowPosition;
  /** The content, without the line ending. */
  readonly bytes: Buffer;
}

const LF = 0x0a;
const CR = 0x0d;

/** The lines of a text, in batches as they arrive. LF, CRLF and CR each end one. */
export async function* readLines(text: AsyncIterable<Buffer>, file: string): AsyncGenerator<Line[]> {
  let number = 1;
  let pieces: Buffer[] = [];
  let size = 0;
  let lastByte: number | undefined;
  const add = (piece: Buffer): void => {
    pieces.push(piece);
    size += piece.length;
    if (size <= MAX_ROW_BYTES) return;
    const problem = `this line is longer than ${inMib(MAX_ROW_BYTES)}`;
    throw errorAt({ file, unit: 'line', number }, 'ROW_TOO_LARGE', problem);
  };
  const finish = (): Line => {
    const bytes = (pieces.length === 1 ? pieces[0] : undefined) ?? Buffer.concat(pieces);
    pieces = [];
    size = 0;
    return { place: { file, unit: 'line', number: number++ }, bytes };
  };

  for await (const chunk of text) {
    const lines: Line[] = [];
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at];
      if (byte === CR || (byte === LF && lastByte !== CR)) {
        add(chunk.subarray(start, at));
        lines.push(finish());
      }
      if (byte === CR || byte === LF) start = at + 1;
      lastByte = byte;
    }
    if (start < chunk.length) add(chunk.subarray(start));
    yield lines;
  }
  if (size > 0) yield [finish()];
}
