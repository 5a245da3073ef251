// Checks JSON and finds where each value ends, without allocating. Every function takes the
// position of a token's first byte and returns the position after its last.
import { SqoinError } from '../util/errors.js';

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const OPEN_LIST = 0x5b;
export const CLOSE_LIST = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
const COLON = 0x3a;
export const BACKSLASH = 0x5c;
const NEWLINE = 0x0a;
const END = -1;

export class JsonError extends SqoinError {
  readonly line: number;
  /** Counted in bytes, from 1. */
  readonly column: number;

  constructor(
    code: 'INVALID_JSON' | 'JSON_TOO_DEEP',
    readonly reason: string,
    bytes: Buffer,
    readonly position: number,
  ) {
    let line = 1;
    let lineStart = 0;
    for (let at = 0; at < position; at++) {
      if (bytes[at] !== NEWLINE) continue;
      line++;
      lineStart = at + 1;
    }
    const column = position - lineStart + 1;
    super(code, `${reason} at position ${position} (line ${line}, column ${column})`);
    this.line = line;
    this.column = column;
  }
}

export function unexpected(bytes: Buffer, at: number, wanted: string): JsonError {
  const reason = at >= bytes.length ? `the JSON ends where ${wanted} should be` : `expected ${wanted}`;
  return new JsonError('INVALID_JSON', reason, bytes, Math.min(at, bytes.length));
}

export function tooDeep(bytes: Buffer, at: number): JsonError {
  return new JsonError('JSON_TOO_DEEP', 'the JSON is nested deeper than limits.maxDepth allows', bytes, at);
}

export function skipSpace(bytes: Buffer, at: number): number {
  for (;;) {
    const byte = bytes[at];
    if (byte !== 0x20 && byte !== NEWLINE && byte !== 0x0d && byte !== 0x09) return at;
    at++;
  }
}

export function skipString(bytes: Buffer, at: number): number {
  for (at++; ; at++) {
    const byte = bytes[at] ?? END;
    if (byte === QUOTE) return at + 1;
    if (byte === BACKSLASH) at = skipEscape(bytes, at) - 1;
    else if (byte < 0x20) throw unexpected(bytes, at, 'a closing quote');
  }
}

const SHORT_ESCAPES = new Set(Buffer.from('"\\/bfnrt'));
const HEX_DIGITS = new Set(Buffer.from('0123456789abcdefABCDEF'));

function skipEscape(bytes: Buffer, at: number): number {
  const letter = bytes[at + 1] ?? END;
  if (SHORT_ESCAPES.has(letter)) return at + 2;
  if (letter !== 0x75) throw unexpected(bytes, at + 1, 'an escape such as \\n or \\u00e9');
  for (let digit = at + 2; digit < at + 6; digit++) {
    if (!HEX_DIGITS.has(bytes[digit] ?? END)) throw unexpected(bytes, digit, 'a hex digit');
  }
  return at + 6;
}

function skipDigits(bytes: Buffer, start: number): number {
  let at = start;
  for (let byte = bytes[at] ?? END; byte >= 0x30 && byte <= 0x39; byte = bytes[at] ?? END) at++;
  if (at === start) throw unexpected(bytes, at, 'a digit');
  return at;
}

function skipNumber(bytes: Buffer, at: number): number {
  if (bytes[at] === 0x2d) at++;
  at = bytes[at] === 0x30 ? at + 1 : skipDigits(bytes, at);
  if (bytes[at] === 0x2e) at = skipDigits(bytes, at + 1);
  if (bytes[at] !== 0x65 && bytes[at] !== 0x45) return at;
  const signed = bytes[at + 1] === 0x2b || bytes[at + 1] === 0x2d;
  return skipDigits(bytes, at + (signed ? 2 : 1));
}

function skipWord(bytes: Buffer, at: number, word: string): number {
  for (let offset = 1; offset < word.length; offset++) {
    if (bytes[at + offset] !== word.charCodeAt(offset)) throw unexpected(bytes, at + offset, word);
  }
  return at + word.length;
}

export function skipKey(bytes: Buffer, at: number): number {
  if (bytes[at] !== QUOTE) throw unexpected(bytes, at, 'a key in double quotes');
  return skipString(bytes, at);
}

/** From the end of a key to the start of its value. */
export function skipColon(bytes: Buffer, at: number): number {
  at = skipSpace(bytes, at);
  if (bytes[at] !== COLON) throw unexpected(bytes, at, "':'");
  return skipSpace(bytes, at + 1);
}

/** From the byte after a child, which did not close its container, to the start of the next child. */
export function skipComma(bytes: Buffer, at: number, close: number): number {
  if (bytes[at] !== COMMA) throw unexpected(bytes, at, `',' or '${String.fromCharCode(close)}'`);
  return skipSpace(bytes, at + 1);
}

export function skipValue(bytes: Buffer, at: number, depthLeft: number): number {
  const byte = bytes[at] ?? END;
  if (byte === QUOTE) return skipString(bytes, at);
  if (byte === OPEN_OBJECT) return skipContainer(bytes, at, CLOSE_OBJECT, depthLeft);
  if (byte === OPEN_LIST) return skipContainer(bytes, at, CLOSE_LIST, depthLeft);
  if (byte === 0x2d || (byte >= 0x30 && byte <= 0x39)) return skipNumber(bytes, at);
  if (byte === 0x74) return skipWord(bytes, at, 'true');
  if (byte === 0x66) return skipWord(bytes, at, 'false');
  if (byte === 0x6e) return skipWord(bytes, at, 'null');
  throw unexpected(bytes, at, 'a value');
}

function skipContainer(bytes: Buffer, at: number, close: number, depthLeft: number): number {
  if (depthLeft === 0) throw tooDeep(bytes, at);
  at = skipSpace(bytes, at + 1);
  if (bytes[at] === close) return at + 1;
  for (;;) {
    if (close === CLOSE_OBJECT) at = skipColon(bytes, skipKey(bytes, at));
    at = skipSpace(bytes, skipValue(bytes, at, depthLeft - 1));
    if (bytes[at] === close) return at + 1;
    at = skipComma(bytes, at, close);
  }
}
