import { SqoinError } from '../util/errors.js';
import { open, openAll } from './parse.js';
import { BACKSLASH, COMMA, QUOTE } from './scan.js';
import { JsonNumber, RawJson, type Json, type JsonObject } from './value.js';

/** Serialises a value. Whatever is still raw is copied as it was spelled. */
export function writeJson(value: Json, maxBytes = Infinity): Buffer {
  const writer = new Writer(maxBytes);
  writer.value(value);
  return writer.finish();
}

/** Serialises a value with no white space. With `sortKeys`, equal documents give equal text. */
export function compactJson(value: Json, { sortKeys = false } = {}): string {
  const spell = (node: Json): string => {
    const opened = open(node);
    if (opened instanceof JsonNumber) return opened.text;
    if (Array.isArray(opened)) return `[${opened.map(spell).join(',')}]`;
    if (!(opened instanceof Map)) return JSON.stringify(opened);
    const members = [...opened];
    if (sortKeys) members.sort(([a], [b]) => (a < b ? -1 : 1));
    return `{${members.map(([key, child]) => `${JSON.stringify(key)}:${spell(child)}`).join(',')}}`;
  };
  return spell(openAll(value));
}

/** Like `compactJson`, but faster for input that is already compact, which it copies without parsing. */
export function jsonLine(value: Json): string {
  const bytes = writeJson(value);
  let isInString = false;
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at] ?? 0;
    if (byte === QUOTE) isInString = !isInString;
    else if (byte === BACKSLASH || (byte <= 0x20 && !isInString)) return compactJson(value);
  }
  return bytes.toString();
}

class Writer {
  /** Text, and runs of input bytes. Neighbouring pieces are joined, so most bodies take a few copies. */
  private readonly pieces: (string | { bytes: Buffer; start: number; end: number })[] = [];
  private text = '';
  private size = 0;

  constructor(private readonly maxBytes: number) {}

  value(value: Json): void {
    if (value instanceof RawJson) this.copy(value.bytes, value.start, value.end);
    else if (value instanceof Map) this.object(value);
    else if (Array.isArray(value)) this.list(value);
    else this.append(value instanceof JsonNumber ? value.text : JSON.stringify(value));
  }

  finish(): Buffer {
    this.flushText();
    const output = Buffer.allocUnsafe(this.size);
    let at = 0;
    for (const piece of this.pieces) {
      if (typeof piece === 'string') at += output.write(piece, at);
      else at += piece.bytes.copy(output, at, piece.start, piece.end);
    }
    return output;
  }

  private object(members: JsonObject): void {
    let separator = '{';
    for (const [key, value] of members) {
      this.append(separator);
      separator = ',';
      if (value instanceof RawJson && value.key === key) {
        this.copy(value.bytes, value.keyStart, value.end);
      } else {
        this.append(`${JSON.stringify(key)}:`);
        this.value(value);
      }
    }
    this.append(members.size === 0 ? '{}' : '}');
  }

  private list(items: Json[]): void {
    let separator = '[';
    for (const item of items) {
      this.append(separator);
      separator = ',';
      this.value(item);
    }
    this.append(items.length === 0 ? '[]' : ']');
  }

  private append(text: string): void {
    this.text += text;
    if (this.size + this.text.length > this.maxBytes) this.flushText();
  }

  private copy(bytes: Buffer, start: number, end: number): void {
    const last = this.pieces.at(-1);
    const continuesLast =
      typeof last === 'object' && last.bytes === bytes && last.end + 1 === start && bytes[last.end] === COMMA;
    if (continuesLast && this.text === ',') {
      this.text = '';
      this.grow(end - last.end);
      last.end = end;
      return;
    }
    this.flushText();
    this.grow(end - start);
    this.pieces.push({ bytes, start, end });
  }

  private flushText(): void {
    if (this.text === '') return;
    this.grow(Buffer.byteLength(this.text));
    this.pieces.push(this.text);
    this.text = '';
  }

  private grow(byteCount: number): void {
    this.size += byteCount;
    if (this.size > this.maxBytes) {
      throw new SqoinError('OUTPUT_TOO_LARGE', `the result is larger than ${this.maxBytes} bytes`);
    }
  }
}
