import { SqoinError } from '../../../foundation/util/errors.js';
import type { Json } from '../../../foundation/json/value.js';

/** Where a row starts, counted from 1 as an editor or a spreadsheet shows it. */
export interface Place {
  readonly file: string;
  readonly unit: 'line' | 'row';
  readonly number: number;
}

export interface Row {
  readonly place: Place;
  readonly value: Json;
  /** The header of a table, one list shared by all of its rows. JSON has none. */
  readonly columns?: readonly string[];
}

/** A row that cannot be read, in a file that can be read on. */
export interface BadRow {
  readonly place: Place;
  /** Its message names the place. */
  readonly error: SqoinError;
}

export function describePlace({ file, unit, number }: Place): string {
  return unit === 'line' ? `${file}:${number}` : `${file}, row ${number}`;
}

export function errorAt(place: Place, code: string, problem: string): SqoinError {
  return new SqoinError(code, `${describePlace(place)}: ${problem}`);
}

export function badRow(place: Place, code: string, problem: string): BadRow {
  return { place, error: errorAt(place, code, problem) };
}
