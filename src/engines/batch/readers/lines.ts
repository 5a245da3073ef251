import { isUtf8 } from 'node:buffer';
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
export function readLines(text: AsyncIterable<Buffer>, file: string): AsyncGenerator<Line[]> {
  return splitLines(text, file, (block, first) =>
    linesOf(block).map((bytes, index) => ({ place: { file, unit: 'line', number: first + index }, bytes })),
  );
}

/** Like `readLines`, but decodes many lines in one call. A line that is not UTF-8 is undefined. */
export function readTextLines(
  text: AsyncIterable<Buffer>,
  file: string,
): AsyncGenerator<(string | undefined)[]> {
  return splitLines(text, file, (block) =>
    isUtf8(block)
      ? block.toString().split('\n')
      : linesOf(block).map((bytes) => (isUtf8(bytes) ? bytes.toString() : undefined)),
  );
}

/** `split` receives whole lines that are joined by LF, and the number of the first. */
async function* splitLines<T>(
  text: AsyncIterable<Buffer>,
  file: string,
  split: (block: Buffer, firstNumber: number) => T[],
): AsyncGenerator<T[]> {
  let number = 1;
  let unfinished: Buffer[] = [];
  let unfinishedBytes = 0;
  let lastByte: number | undefined;

  for await (const original of text) {
    const chunk = withLineFeeds(original, lastByte);
    lastByte = original.at(-1) ?? lastByte;
    const end = chunk.lastIndexOf(LF);
    unfinishedBytes += end === -1 ? chunk.length : chunk.indexOf(LF);
    if (unfinishedBytes > MAX_ROW_BYTES) {
      const problem = `this line is longer than ${inMib(MAX_ROW_BYTES)}`;
      throw errorAt({ file, unit: 'line', number }, 'ROW_TOO_LARGE', problem);
    }
    if (end === -1) {
      unfinished.push(chunk);
      continue;
    }
    const lines = split(Buffer.concat([...unfinished, chunk.subarray(0, end)]), number);
    number += lines.length;
    unfinished = [chunk.subarray(end + 1)];
    unfinishedBytes = chunk.length - end - 1;
    yield lines;
  }
  if (unfinishedBytes > 0) yield split(Buffer.concat(unfinished), number);
}

/** Replaces CRLF and CR with LF. `previous` is the byte before the chunk, which may be the first half of a CRLF. */
function withLineFeeds(chunk: Buffer, previous: number | undefined): Buffer {
  if (previous !== CR && !chunk.includes(CR)) return chunk;
  const result = Buffer.allocUnsafe(chunk.length);
  let length = 0;
  for (let at = 0; at < chunk.length; at++) {
    const byte = chunk[at] ?? 0;
    if (byte !== LF || previous !== CR) result[length++] = byte === CR ? LF : byte;
    previous = byte;
  }
  return result.subarray(0, length);
}

function linesOf(block: Buffer): Buffer[] {
  const lines: Buffer[] = [];
  let start = 0;
  for (let end = block.indexOf(LF); end !== -1; end = block.indexOf(LF, start)) {
    lines.push(block.subarray(start, end));
    start = end + 1;
  }
  lines.push(block.subarray(start));
  return lines;
}
