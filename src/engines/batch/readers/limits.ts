const MIB = 1 << 20;

/** This limits a line, a CSV record, or a JSON value that is one row. */
export const MAX_ROW_BYTES = 16 * MIB;
/** This is Excel's limit. */
export const MAX_COLUMNS = 16_384;
/** This applies before and after decompression. A workbook is read whole, into several times as much memory. */
export const MAX_WORKBOOK_BYTES = 128 * MIB;
/** This limits one decompressed row group, or a whole file that comes through a pipe. */
export const MAX_PARQUET_BYTES = 512 * MIB;
/** Run-length encoding packs many values into a few bytes, so a byte limit alone does not bound a row group. */
export const MAX_PARQUET_VALUES = 50_000_000;
/** This much of a file is kept while a folder's mappings try their reader options on it. It allows any workbook. */
export const MAX_PROBE_BYTES = MAX_WORKBOOK_BYTES;

export const inMib = (bytes: number): string => `${bytes / MIB} MiB`;
