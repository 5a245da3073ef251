import {
  asyncBufferFromFile,
  parquetMetadataAsync,
  parquetRead,
  parquetSchema,
  type AsyncBuffer,
  type Compressors,
  type RowGroup,
} from 'hyparquet';
import { compressors, decompressLz4Raw } from 'hyparquet-compressors';
import type { JsonObject } from '../../../foundation/json/value.js';
import { SqoinError, messageOf } from '../../../foundation/util/errors.js';
import { readAtMost } from '../../../foundation/util/read-at-most.js';
import type { InputFile } from './input.js';
import { MAX_PARQUET_BYTES, MAX_PARQUET_VALUES, inMib } from './limits.js';
import type { ReaderOptions } from './options.js';
import { verifyChecksums } from './parquet-checksums.js';
import { EXACT_PARSERS, YearOutOfRange, fromParquet, withRawDecimals } from './parquet-values.js';
import { badRow, type BadRow, type Row, type RowPosition } from './row.js';

const COMPRESSORS: Compressors = {
  ...compressors,
  // The library fails on an empty block, which is the dictionary of a column that holds only nulls.
  LZ4_RAW: (block, length) => (length === 0 ? new Uint8Array() : decompressLz4Raw(block, length)),
};

/** The rows of a Parquet file, with one row group in memory at a time. */
export async function* readParquet(
  input: InputFile,
  { onProgress }: ReaderOptions,
): AsyncGenerator<Row | BadRow> {
  try {
    const file = await randomAccess(input);
    const stated = await parquetMetadataAsync(file);
    const metadata = { ...stated, schema: stated.schema.map(withRawDecimals) };
    const { children } = parquetSchema(metadata);
    const columns = children.map(({ element }) => element.name);
    const rowOf = (record: unknown[], place: RowPosition): Row | BadRow => {
      const value: JsonObject = new Map();
      try {
        columns.forEach((name, at) => value.set(name, fromParquet(record[at], children[at])));
        return { place, value, columns };
      } catch (error) {
        if (!(error instanceof YearOutOfRange)) throw error;
        return badRow(place, 'INVALID_ROW', `${columns[value.size] ?? ''}: ${error.message}`);
      }
    };
    let number = 0;
    for (const group of metadata.row_groups) {
      checkSize(group, input.name);
      await verifyChecksums(file, group);
      let records: unknown[][] = [];
      await parquetRead({
        file,
        metadata: { ...metadata, row_groups: [group], num_rows: group.num_rows },
        compressors: COMPRESSORS,
        parsers: EXACT_PARSERS,
        utf8: false,
        onComplete: (rows: unknown[][]) => (records = rows),
      });
      for (const record of records) {
        onProgress?.(number / Number(metadata.num_rows));
        yield rowOf(record, { file: input.name, unit: 'row', number: ++number });
      }
    }
  } catch (cause) {
    if (cause instanceof SqoinError && cause.code === 'FILE_TOO_LARGE') throw cause;
    const message = `cannot read ${input.name} as Parquet: ${messageOf(cause)}`;
    throw new SqoinError('INVALID_PARQUET', message, { cause });
  }
}

/** The index of a Parquet file is at its end, so one that comes through a pipe has to be buffered whole. */
async function randomAccess({ name, size, bytes }: InputFile): Promise<AsyncBuffer> {
  if (size !== undefined) return asyncBufferFromFile(name);
  const content = await readAtMost(bytes, MAX_PARQUET_BYTES);
  if (!content) {
    const message = `cannot read ${name}: Parquet of more than ${inMib(MAX_PARQUET_BYTES)} must be a file`;
    throw new SqoinError('FILE_TOO_LARGE', message);
  }
  return {
    byteLength: content.length,
    slice: (start, end) => new Uint8Array(content.subarray(start, end)).buffer,
  };
}

function checkSize({ columns, num_rows: rowCount }: RowGroup, file: string): void {
  const total = (key: 'total_uncompressed_size' | 'num_values'): number =>
    columns.reduce((sum, { meta_data: column }) => sum + Number(column?.[key] ?? 0), 0);
  const values = Math.max(total('num_values'), Number(rowCount));
  if (total('total_uncompressed_size') <= MAX_PARQUET_BYTES && values <= MAX_PARQUET_VALUES) return;
  const limit = `${inMib(MAX_PARQUET_BYTES)} or ${MAX_PARQUET_VALUES} values`;
  throw new SqoinError(
    'FILE_TOO_LARGE',
    `cannot read ${file}: a row group has more than ${limit}; write smaller ones`,
  );
}
