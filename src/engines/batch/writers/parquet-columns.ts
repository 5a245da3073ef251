// Converts exact JSON to the values of Parquet columns. A value that a column would change is refused.
import Big from 'big.js';
import type { ParquetWriter } from 'hyparquet-writer';
import { open } from '../../../foundation/json/parse.js';
import { JsonNumber, describeKind, formatPath } from '../../../foundation/json/value.js';
import type { Json, JsonPath, OpenJson } from '../../../foundation/json/value.js';
import { jsonLine } from '../../../foundation/json/write.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { ColumnType, ScalarKind } from './column-types.js';
import { checkWellFormed, misfit } from './table.js';
import { parseDate, parseTimestamp } from './times.js';

export type SchemaElement = ParquetWriter['schema'][number];

export interface Column {
  /** The column's part of the file's schema, depth first. The zone of a timestamp is known only after its values. */
  elements(name: string): SchemaElement[];
  /** Returns what hyparquet-writer takes for this value. */
  convert(value: Json): unknown;
}

export interface ColumnContext {
  path: JsonPath;
  /** What to tell the user about a value that does not fit. */
  remedy: string;
  onNotice?: (message: string) => void;
}

type Annotation = Omit<SchemaElement, 'name'>;

const TEXT: Annotation = { type: 'BYTE_ARRAY', converted_type: 'UTF8' };
/** Any double can be told from its neighbours by this many digits. */
const DOUBLE_DIGITS = 17;
const SHORT_INTEGER = /^-?\d{1,18}$/;

/** The narrowest type that holds every value of the sample exactly. Text and numbers are never taken for each other. */
export function inferType(sample: readonly Json[]): ColumnType {
  const hasFraction = sample.some((value) => {
    const opened = open(value);
    return opened instanceof JsonNumber && /[.e]/i.test(opened.text);
  });
  const candidates: ScalarKind[] = ['string', 'boolean', hasFraction ? 'number' : 'int64'];
  const holdsSample = (kind: ScalarKind): boolean => {
    const column = compileColumn({ kind }, { path: [], remedy: '' });
    try {
      for (const value of sample) column.convert(value);
      return true;
    } catch (error) {
      if (error instanceof SqoinError) return false;
      throw error;
    }
  };
  return { kind: candidates.find(holdsSample) ?? 'json' };
}

export function compileColumn(type: ColumnType, context: ColumnContext): Column {
  const { path, remedy, onNotice } = context;
  const refuse = (problem: string): never => {
    throw misfit(path, `${problem}; ${remedy}`);
  };
  const expected = (what: string, value: Json) =>
    refuse(`the column holds ${what}, and this is ${describeKind(value)}`);
  const textOf = (value: OpenJson) => (typeof value === 'string' ? value : expected('text', value));
  const digitsOf = (value: OpenJson) =>
    value instanceof JsonNumber ? value.text : expected('numbers', value);
  const column = (
    annotate: () => Annotation,
    convert: (value: NonNullable<OpenJson>) => unknown,
    children: () => SchemaElement[] = () => [],
  ): Column => ({
    elements: (name) => [{ name, repetition_type: 'OPTIONAL', ...annotate() }, ...children()],
    convert(value) {
      const opened = open(value);
      return opened === null ? null : convert(opened);
    },
  });

  switch (type.kind) {
    case 'boolean':
      return column(
        () => ({ type: 'BOOLEAN' }),
        (value) => (typeof value === 'boolean' ? value : expected('true or false', value)),
      );
    case 'string':
      return column(
        () => TEXT,
        (value) => {
          const text = detached(textOf(value));
          checkWellFormed(text, path);
          return text;
        },
      );
    case 'json':
      return column(() => ({ ...TEXT, logical_type: { type: 'JSON' } }), jsonLine);
    case 'int32':
    case 'int64': {
      const bits = type.kind === 'int32' ? 32 : 64;
      return column(
        () => ({ type: bits === 32 ? 'INT32' : 'INT64' }),
        (value) => {
          const whole = unscaled(digitsOf(value), 0, 19);
          if (whole === undefined || BigInt.asIntN(bits, whole) !== whole)
            return refuse(`the number is no ${type.kind}`);
          return bits === 32 ? Number(whole) : whole;
        },
      );
    }
    case 'decimal': {
      const { precision, scale } = type;
      const storage: Annotation =
        precision > 18 ? { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 16 } : { type: 'INT64' };
      return column(
        () => ({ ...storage, converted_type: 'DECIMAL', precision, scale }),
        (value) =>
          unscaled(digitsOf(value), scale, precision) ??
          refuse(`the number has more digits than decimal(${precision}, ${scale}) holds`),
      );
    }
    case 'number':
    case 'float32':
    case 'float64': {
      const isSingle = type.kind === 'float32';
      let hasRounded = false;
      return column(
        () => ({ type: isSingle ? 'FLOAT' : 'DOUBLE' }),
        (value) => {
          const text = digitsOf(value);
          const number = isSingle ? Math.fround(Number(text)) : Number(text);
          if (!Number.isFinite(number)) return refuse('the number is too large for the column');
          if (hasRounded || (!isSingle && text.length <= 15 && number !== 0 && !/e/i.test(text)))
            return number;
          if (keepsDigits(number, text)) return number;
          if (type.kind === 'number') return refuse('a float64 would round the number');
          hasRounded = true;
          onNotice?.(
            `${formatPath(path)} has numbers with more digits than a ${type.kind}, which are rounded`,
          );
          return number;
        },
      );
    }
    case 'date':
      return column(
        () => ({ type: 'INT32', converted_type: 'DATE' }),
        (value) => parseDate(textOf(value)) ?? refuse('the text is not a date'),
      );
    case 'timestamp':
    case 'utcTimestamp': {
      let isUtc = type.kind === 'utcTimestamp' ? true : undefined;
      return column(
        () => ({
          type: 'INT64',
          logical_type: { type: 'TIMESTAMP', unit: 'MICROS', isAdjustedToUTC: isUtc ?? false },
        }),
        (value) => {
          const time =
            parseTimestamp(textOf(value)) ?? refuse('the text is not a timestamp in whole microseconds');
          isUtc ??= time.hasZone;
          return isUtc === time.hasZone
            ? time.micros
            : refuse('the column mixes times with and without a zone');
        },
      );
    }
    case 'list': {
      const item = compileColumn(type.item, context);
      return column(
        () => ({ converted_type: 'LIST', num_children: 1 }),
        (value) => (Array.isArray(value) ? value.map((one) => item.convert(one)) : expected('lists', value)),
        () => [{ name: 'list', repetition_type: 'REPEATED', num_children: 1 }, ...item.elements('element')],
      );
    }
    case 'struct': {
      const fields = new Map(
        [...type.fields].map(([name, inner]) => [
          name,
          compileColumn(inner, { ...context, path: [...path, name] }),
        ]),
      );
      return column(
        () => ({ num_children: fields.size }),
        (value) => {
          if (!(value instanceof Map)) return expected('objects', value);
          // With no prototype, a field named `constructor` or `__proto__` is like any other.
          const record = Object.create(null) as Record<string, unknown>;
          for (const [name, child] of value) {
            const field = fields.get(name);
            if (field) record[name] = field.convert(child);
            else throw misfit([...path, name], 'the schema does not list this field; add it there');
          }
          return record;
        },
        () => [...fields].flatMap(([name, field]) => field.elements(name)),
      );
    }
  }
}

/** The number times ten to the power of `scale`, if that is whole and has at most `precision` digits. */
function unscaled(text: string, scale: number, precision: number): bigint | undefined {
  if (scale === 0 && precision >= 18 && SHORT_INTEGER.test(text)) return BigInt(text);
  // `c` holds the significant digits, and `e` is the exponent of the first.
  const { c: digits, e: exponent, s: sign } = new Big(text);
  if (digits[0] === 0) return 0n;
  const length = exponent + scale + 1;
  if (length > precision || length < digits.length) return undefined;
  return BigInt(sign) * BigInt(digits.join('').padEnd(length, '0'));
}

/** Whether `number`, printed with as many digits as `text` has, gives `text` again. */
function keepsDigits(number: number, text: string): boolean {
  const exact = new Big(text);
  if (exact.eq(String(number))) return true;
  return exact.c.length <= DOUBLE_DIGITS && exact.eq(number.toPrecision(exact.c.length));
}

/** V8 keeps a whole chunk of input alive while a slice of 13 or more characters lives. Joining forces a copy. */
const detached = (text: string): string => (text.length < 13 ? text : ` ${text}`.slice(1));
