import { isUtf8 } from 'node:buffer';
import * as scan from './scan.js';
import {
  JsonNumber,
  RawJson,
  kindOf,
  type Json,
  type JsonObject,
  type JsonPath,
  type OpenJson,
} from './value.js';

export const DEFAULT_MAX_DEPTH = 100;

export interface ParseOptions {
  maxDepth?: number;
  /** Open every level in the same pass. For callers that will visit the whole value. */
  eager?: boolean;
}

/** Checks a whole document and opens its top level; the rest stays bytes. A leading BOM is skipped. */
export function parseJson(input: Buffer | string, options: ParseOptions = {}): RawJson {
  const bytes = typeof input === 'string' ? Buffer.from(input) : input;
  if (!isUtf8(bytes)) throw new scan.JsonError('INVALID_JSON', 'not UTF-8', bytes, firstInvalidByte(bytes));
  const hasBom = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  const start = scan.skipSpace(bytes, hasBom ? 3 : 0);
  const value = read(bytes, start, options.maxDepth ?? DEFAULT_MAX_DEPTH, options.eager ? Infinity : 1);
  const end = scan.skipSpace(bytes, value.end);
  if (end < bytes.length) throw scan.unexpected(bytes, end, 'the end of the JSON');
  return value;
}

/** Parses the top level of a value. The result is shared: copy it before changing it. */
export function open(value: Json): OpenJson {
  if (!(value instanceof RawJson)) return value;
  if (value.opened === undefined) value.opened = isContainer(value) ? reread(value, 1) : scalar(value);
  return value.opened;
}

/** Opens all levels at once. Opening them one by one would scan the deepest bytes once per level. */
export function openAll(value: Json): Json {
  if (value instanceof RawJson && isContainer(value)) value.opened = reread(value, Infinity);
  return value;
}

export function asObject(value: Json | undefined): JsonObject | undefined {
  return value !== undefined && kindOf(value) === 'object' ? (open(value) as JsonObject) : undefined;
}

export function asList(value: Json | undefined): Json[] | undefined {
  return value !== undefined && kindOf(value) === 'array' ? (open(value) as Json[]) : undefined;
}

export function memberOf(holder: Json | undefined, key: string | number): Json | undefined {
  return typeof key === 'number' ? asList(holder)?.[key] : asObject(holder)?.get(key);
}

export function memberAt(top: Json | undefined, ...path: JsonPath): Json | undefined {
  return path.reduce(memberOf, top);
}

/** The text of a string, number or boolean. */
export function asText(value: Json | undefined): string | undefined {
  if (value === undefined || isContainer(value)) return undefined;
  const opened = open(value);
  if (opened instanceof JsonNumber) return opened.text;
  return typeof opened === 'string' || typeof opened === 'boolean' ? String(opened) : undefined;
}

export function firstInvalidByte(bytes: Buffer): number {
  // Decoding replaces each bad sequence, so the bytes first differ at or just inside it.
  const repaired = Buffer.from(bytes.toString());
  const differs = bytes.findIndex((byte, at) => byte !== repaired[at]);
  return differs === -1 ? bytes.length : differs;
}

function isContainer(value: Json): boolean {
  const kind = kindOf(value);
  return kind === 'object' || kind === 'array';
}

function reread(raw: RawJson, levels: number): OpenJson {
  const { opened = null, hasRepeatedKey } = read(raw.bytes, raw.start, Infinity, levels);
  raw.hasRepeatedKey = hasRepeatedKey;
  return opened;
}

function read(
  bytes: Buffer,
  start: number,
  depthLeft: number,
  levels: number,
  key?: string,
  keyStart = start,
) {
  const first = bytes[start];
  if (levels === 0 || (first !== scan.OPEN_OBJECT && first !== scan.OPEN_LIST)) {
    return new RawJson(bytes, start, scan.skipValue(bytes, start, depthLeft), key, keyStart);
  }
  if (depthLeft === 0) throw scan.tooDeep(bytes, start);

  const children: JsonObject | Json[] = first === scan.OPEN_OBJECT ? new Map() : [];
  const close = first === scan.OPEN_OBJECT ? scan.CLOSE_OBJECT : scan.CLOSE_LIST;
  let at = scan.skipSpace(bytes, start + 1);
  let count = 0;
  for (; bytes[at] !== close; count++) {
    if (count > 0) at = scan.skipComma(bytes, at, close);
    let child: RawJson;
    if (Array.isArray(children)) {
      child = read(bytes, at, depthLeft - 1, levels - 1);
      children.push(child);
    } else {
      const keyEnd = scan.skipKey(bytes, at);
      const name = decodeString(bytes, at, keyEnd);
      child = read(bytes, scan.skipColon(bytes, keyEnd), depthLeft - 1, levels - 1, name, at);
      children.set(name, child);
    }
    at = scan.skipSpace(bytes, child.end);
  }
  const container = new RawJson(bytes, start, at + 1, key, keyStart);
  container.opened = children;
  container.hasRepeatedKey = children instanceof Map && children.size < count;
  return container;
}

function scalar(raw: RawJson): OpenJson {
  switch (kindOf(raw)) {
    case 'string':
      return decodeString(raw.bytes, raw.start, raw.end);
    case 'number':
      return new JsonNumber(raw.bytes.toString('latin1', raw.start, raw.end));
    case 'boolean':
      return raw.end - raw.start === 'true'.length;
    default:
      return null;
  }
}

function decodeString(bytes: Buffer, start: number, end: number): string {
  const text = bytes.toString('utf8', start + 1, end - 1);
  return text.includes('\\') ? (JSON.parse(`"${text}"`) as string) : text;
}
