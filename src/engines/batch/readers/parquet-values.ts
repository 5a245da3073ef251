// Converts Parquet values to exact JSON. By default hyparquet rounds decimals to doubles and times to milliseconds.
import { isUtf8 } from 'node:buffer';
import type { ParquetParsers, SchemaElement, SchemaTree } from 'hyparquet';
import { isListLike, isMapLike } from 'hyparquet/src/schema.js';
import { parseJson } from '../../../foundation/json/parse.js';
import { JsonNumber, RawJson, type Json } from '../../../foundation/json/value.js';

const NANOS_PER = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n };
const SECOND = 1_000_000_000n;
const DAY = 86_400n * SECOND;
/** The years 0000 to 9999, as nanoseconds since 1970. */
const [FIRST_TIME, END_OF_TIME] = [-719_528n * DAY, 2_932_897n * DAY];
const MAX_SCALE = 400;

/** RFC 3339 has no form for such a year, and Spark's INT96 arithmetic overflows on the largest, so they are refused. */
export class YearOutOfRange extends Error {
  override message = 'the year is outside 0000 to 9999';
}

class Timestamp {
  constructor(
    readonly nanos: bigint,
    readonly isDate = false,
  ) {}
}

export const EXACT_PARSERS: Partial<ParquetParsers> = {
  timestampFromMilliseconds: (millis) => new Timestamp(millis * NANOS_PER.MILLIS),
  timestampFromMicroseconds: (micros) => new Timestamp(micros * NANOS_PER.MICROS),
  timestampFromNanoseconds: (nanos) => new Timestamp(nanos),
  dateFromDays: (days) => new Timestamp(BigInt(days) * DAY, true),
  jsonFromBytes: (bytes: Uint8Array | undefined) => bytes && parseJson(Buffer.from(bytes)),
};

/** hyparquet converts a `converted_type` of DECIMAL but ignores the `logical_type`, so this keeps the raw digits. */
export function withRawDecimals(element: SchemaElement): SchemaElement {
  if (element.converted_type !== 'DECIMAL') return element;
  const { precision = 0, scale = 0 } = element;
  return { ...element, converted_type: undefined, logical_type: { type: 'DECIMAL', precision, scale } };
}

export function fromParquet(value: unknown, column: SchemaTree | undefined): Json {
  if (value === null || value === undefined) return null;
  if (typeof value === 'string' || typeof value === 'boolean' || value instanceof RawJson) return value;
  const logical = column?.element.logical_type;
  if (value instanceof Timestamp) {
    if (value.isDate) return spellTime(value.nanos).replace(/T.*/, '');
    return spellTime(value.nanos) + (logical?.type === 'TIMESTAMP' && !logical.isAdjustedToUTC ? '' : 'Z');
  }
  if (typeof value === 'number' || typeof value === 'bigint') return fromNumber(value, column?.element);
  if (value instanceof Uint8Array) {
    const bytes = Buffer.from(value);
    if (logical?.type !== 'DECIMAL') return bytes.toString(isUtf8(bytes) ? 'utf8' : 'base64');
    return decimal(BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`)), logical.scale);
  }
  if (Array.isArray(value)) {
    const element = column && isListLike(column) ? elementOf(column) : column;
    return value.map((item) => fromParquet(item, element));
  }
  const childOf = (key: string) =>
    column && isMapLike(column)
      ? column.children[0]?.children[1]
      : column?.children.find(({ element }) => element.name === key);
  return new Map(Object.entries(value).map(([key, child]) => [key, fromParquet(child, childOf(key))]));
}

function elementOf({ children: [repeated] }: SchemaTree): SchemaTree | undefined {
  return repeated?.children.length === 1 ? repeated.children[0] : repeated;
}

function fromNumber(value: number | bigint, element: SchemaElement | undefined): Json {
  const logical = element?.logical_type;
  if (logical?.type === 'DECIMAL') return decimal(BigInt(value), logical.scale);
  if (logical?.type === 'TIME') return spellTime(BigInt(value) * NANOS_PER[logical.unit]).replace(/.*T/, '');
  if (typeof value === 'bigint') return new JsonNumber(String(value));
  // JSON has no number for these, and null would pass for a missing value.
  if (!Number.isFinite(value)) return String(value);
  return new JsonNumber(String(element?.type === 'FLOAT' ? shortestFloat(value) : value));
}

/** A 32-bit 0.1 is 0.10000000149011612 as a double. */
function shortestFloat(value: number): number {
  for (let digits = 1; digits <= 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return value;
}

function decimal(unscaled: bigint, scale: number): JsonNumber {
  if (scale <= 0 || scale > MAX_SCALE)
    return new JsonNumber(scale === 0 ? `${unscaled}` : `${unscaled}e${-scale}`);
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  return new JsonNumber(`${unscaled < 0n ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
}

function spellTime(nanos: bigint): string {
  if (nanos < FIRST_TIME || nanos >= END_OF_TIME) throw new YearOutOfRange();
  const fraction = ((nanos % SECOND) + SECOND) % SECOND;
  const seconds = new Date(Number((nanos - fraction) / NANOS_PER.MILLIS)).toISOString().slice(0, -5);
  const digits = String(fraction).padStart(9, '0');
  return fraction === 0n ? seconds : `${seconds}.${digits.replace(/(000)+$/, '')}`;
}
