import { SqoinError } from '../../../foundation/util/errors.js';
import type { Json } from '../../../foundation/json/value.js';

/** Where a row starts, counted from 1 as an editor or a spreadsheet shows it. */
export interface RowPosition {
  readonly file: string;
  readonly unit: 'line' | 'row';
  readonly number: number;
}

export interface Row {
  readonly place: RowPosition;
  readonly value: Json;
  /** The header of a table, one list shared by all of its rows. JSON has none. */
  readonly columns?: readonly string[];
}

/** An unreadable row, after which the rest of the file can still be read. */
export interface BadRow {
  readonly place: RowPosition;
  /** The error, whose message includes the position. */
  readonly error: SqoinError;
}

/**
 * Items in groups, because awaiting each row would cost more than mapping it.
 * A group may be lazy, so it must be read to its end before the next one is asked for.
 */
export type Batches<T> = AsyncGenerator<Iterable<T>, void>;

/** Adapts a reader that yields one item at a time. */
export async function* singly<T>(items: AsyncIterable<T>): Batches<T> {
  for await (const item of items) yield [item];
}

export function describePlace({ file, unit, number }: RowPosition): string {
  return unit === 'line' ? `${file}:${number}` : `${file}, row ${number}`;
}

export function errorAt(place: RowPosition, code: string, problem: string): SqoinError {
  return new SqoinError(code, `${describePlace(place)}: ${problem}`);
}

export function badRow(place: RowPosition, code: string, problem: string): BadRow {
  return { place, error: errorAt(place, code, problem) };
}
