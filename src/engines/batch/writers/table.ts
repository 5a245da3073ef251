// CSV and Parquet need their columns before the first row is written. This file holds the rule that both follow.
import { asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, RawJson, describeKind, formatPath, kindOf } from '../../../foundation/json/value.js';
import type { Json, JsonObject, JsonPath } from '../../../foundation/json/value.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import { isInBody } from '../../mapping/block.js';
import type { Mapping } from '../../mapping/compile.js';
import { MAX_COLUMNS } from '../readers/limits.js';
import type { DeclaredColumns } from './column-types.js';
import type { RowWriter } from './options.js';

/** The rows that are held back to find the columns and types that nothing declares. */
export const SAMPLE_ROWS = 10_000;
const SAMPLE_BYTES = 16 << 20;
const NO_FIELDS: JsonObject = new Map();

/** A row's value for each column, in order. A field that the row lacks is null. */
export type TableRow = readonly Json[];

export interface TableFormat {
  /** Whether the format must see values of this column before it can write any. */
  needsSample(name: string): boolean;
  /** Throws if this value of a held row could not be written later, so that the error names the right row. */
  check(value: Json, name: string): void;
  open(names: readonly string[], sample: readonly TableRow[]): TableSink;
}

export interface TableSink {
  write(row: TableRow): void;
  end(): void;
}

export function misfit(path: JsonPath, problem: string): SqoinError {
  return new SqoinError('UNWRITABLE_ROW', `cannot write ${formatPath(path)}: ${problem}`);
}

/** The columns are the schema's properties, then the mapping's targets, then any other fields of the first rows. */
export function tableWriter(format: TableFormat, declared: DeclaredColumns, mapping?: Mapping): RowWriter {
  const targets = mapping && !declared.isComplete ? targetsOf(mapping) : [undefined];
  const known = new Set([...declared.types.keys(), ...targets.filter((name) => name !== undefined)]);
  const areColumnsKnown = declared.isComplete || !targets.includes(undefined);
  const needsSample = !areColumnsKnown || [...known].some((name) => format.needsSample(name));
  for (const name of known) checkWellFormed(name, [name]);
  let held: JsonObject[] = [];
  let heldBytes = 0;
  let names: string[] = [];
  let sink: TableSink | undefined;

  const arrange = (fields: JsonObject): TableRow => {
    const row = new Array<Json>(names.length);
    let found = 0;
    for (let at = 0; at < names.length; at++) {
      const value = fields.get(names[at] ?? '');
      if (value !== undefined) found++;
      row[at] = value ?? null;
    }
    if (found === fields.size) return row;
    const added = [...fields.keys()].find((name) => !known.has(name)) ?? '';
    throw misfit([added], 'the first rows had no such column; list it in --schema, or write JSON');
  };

  const hold = (fields: JsonObject): void => {
    const added = [...fields.keys()].filter((name) => !known.has(name));
    if (known.size + added.length > MAX_COLUMNS) {
      throw misfit(added.slice(-1), `a table has at most ${MAX_COLUMNS} columns; write JSON`);
    }
    for (const name of added) checkWellFormed(name, [name]);
    for (const [name, value] of fields) format.check(value, name);
    for (const name of added) known.add(name);
    held.push(fields);
    heldBytes += sizeOf(fields);
  };

  const open = (): TableSink => {
    names = [...known];
    if (names.length === 0 && held.length > 0) {
      throw new SqoinError('UNWRITABLE_FILE', 'the results have no fields, so a table cannot hold them');
    }
    const sample = held.map(arrange);
    held = [];
    const opened = format.open(names, sample);
    for (const row of sample) opened.write(row);
    return opened;
  };

  return {
    write(row) {
      const fields = fieldsOf(row);
      if (sink) {
        sink.write(arrange(fields));
        return;
      }
      hold(fields);
      // Each held row becomes as wide as the table, with a slot of eight bytes for each column.
      const isEnough = held.length >= SAMPLE_ROWS || heldBytes + held.length * known.size * 8 >= SAMPLE_BYTES;
      if (!needsSample || isEnough) sink = open();
    },
    end: () => (sink ?? open()).end(),
  };
}

/** A null result, which `--on-error null` gives, is a row of empty cells. */
function fieldsOf(row: Json): JsonObject {
  const fields = row instanceof Map ? row : kindOf(row) === 'null' ? NO_FIELDS : asObject(row);
  if (fields) return fields;
  const problem = `the result is ${describeKind(row)}, and a row of a table must be an object`;
  throw new SqoinError('UNWRITABLE_ROW', `${problem}; give the rule a named target, or write JSON`);
}

/** The top-level fields that a mapping writes. Undefined stands for fields that only the input can tell. */
function targetsOf({ targets, definition, needsBody }: Mapping): (string | undefined)[] {
  const heads = targets
    .filter(isInBody)
    .map(({ steps: [head] }) => (typeof head === 'string' ? head : undefined));
  const keepsOthers = !needsBody || asText(asObject(definition)?.get('others')) === 'keep';
  return keepsOthers ? [...heads, undefined] : heads;
}

/** Estimates the memory that a value takes, in bytes. */
export function sizeOf(value: Json): number {
  if (typeof value === 'string') return 16 + value.length;
  if (value instanceof JsonNumber) return 16 + value.text.length;
  if (value instanceof RawJson) return 16 + value.end - value.start;
  let size = 8;
  if (typeof value === 'object') for (const child of value?.values() ?? []) size += sizeOf(child);
  return size;
}

/** UTF-8 cannot encode half of a surrogate pair, which JSON can spell as `"\ud83d"`. */
export function checkWellFormed(text: string, path: JsonPath): void {
  if (/\p{Surrogate}/u.test(text)) throw misfit(path, 'the text has half of a surrogate pair; write JSON');
}
