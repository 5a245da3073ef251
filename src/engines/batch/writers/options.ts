import type { Json } from '../../../foundation/json/value.js';
import type { Mapping } from '../../mapping/compile.js';
import type { Schema } from '../../schema/schema.js';

export const OUTPUT_FORMATS = ['jsonl', 'json', 'csv', 'tsv', 'parquet'] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

export interface WriterOptions {
  /** By default the extension of the output's name decides, and anything else gets JSON Lines. */
  outFormat?: OutputFormat;
  /** Writes CSV or TSV for a program, without the BOM and the guard against formulas that a spreadsheet needs. */
  plainCsv?: boolean;
  /** The schema gives a table its columns and their types. */
  schema?: Schema;
  /** The mapping's targets are columns too, even if the first rows lack them. */
  mapping?: Mapping;
  onNotice?: (message: string) => void;
}

export interface RowWriter {
  /** Throws a `SqoinError` if the format cannot hold the row, and then has written no part of it. */
  write(row: Json): void;
  /** Completes the output. It is not called after a failure, so that a part cannot pass for the whole. */
  end(): void;
}
