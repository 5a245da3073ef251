const MIB = 1 << 20;

/** A line, a CSV record, or a JSON value that is one row. */
export const MAX_ROW_BYTES = 16 * MIB;
/** As in a spreadsheet. */
export const MAX_COLUMNS = 16_384;
/** Packed and unpacked. A workbook is read whole, into several times as much memory. */
export const MAX_WORKBOOK_BYTES = 128 * MIB;
/** One row group unpacked, or a whole file that comes through a pipe. */
export const MAX_PARQUET_BYTES = 512 * MIB;
/** Runs of one value pack into a few bytes, so the bytes alone do not bound a row group. */
export const MAX_PARQUET_VALUES = 50_000_000;

export const inMib = (bytes: number): string => `${bytes / MIB} MiB`;
