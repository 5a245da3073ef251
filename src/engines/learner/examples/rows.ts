/** A set of a frame's rows, one bit each. The search intersects these by the million. */
export type Rows = bigint;

export const NO_ROWS: Rows = 0n;

export function rowsWhere(length: number, holds: (row: number) => boolean): Rows {
  let bits = '0b0';
  for (let row = length - 1; row >= 0; row--) bits += holds(row) ? '1' : '0';
  return BigInt(bits);
}

export function listRows(rows: Rows): number[] {
  const bits = rows.toString(2);
  const list: number[] = [];
  for (let row = 0; row < bits.length; row++) if (bits[bits.length - 1 - row] === '1') list.push(row);
  return list;
}

export function countRows(rows: Rows): number {
  let count = 0;
  for (let rest = rows; rest > 0n; rest >>= 32n) {
    for (let word = Number(BigInt.asUintN(32, rest)) | 0; word !== 0; word &= word - 1) count++;
  }
  return count;
}

export const hasRow = (rows: Rows, row: number): boolean => ((rows >> BigInt(row)) & 1n) === 1n;

export const union = (sets: readonly Rows[]): Rows => sets.reduce((all, one) => all | one, NO_ROWS);
