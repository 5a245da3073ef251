export const FORMATS = ['json', 'jsonl', 'csv', 'tsv', 'xlsx', 'xls', 'parquet'] as const;
export type FileFormat = (typeof FORMATS)[number];

/** An option that is left out is detected from the file. */
export interface ReaderOptions {
  format?: FileFormat;
  separator?: string;
  /** The character encoding, such as `windows-1252`. A BOM overrides it. */
  encoding?: string;
  /** The number of lines, or rows of a sheet, to skip before the header. */
  skipRows?: number;
  /** The sheet's name, or its position counted from 1. */
  sheet?: string;
  /** Rewrites a text cell such as `1.234,50` as `1234.50`. */
  decimalComma?: boolean;
  /** Converts each text cell that is a valid JSON number to a number. */
  numbers?: boolean;
  /** Called when the reader makes a decision of its own, such as skipping a title row. */
  onNotice?: (message: string) => void;
  /** Called with the share of the input read so far, from 0 to 1, if its size is known. */
  onProgress?: (share: number) => void;
}
