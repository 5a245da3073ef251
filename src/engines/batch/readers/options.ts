export const FORMATS = ['json', 'jsonl', 'csv', 'tsv', 'xlsx', 'xls', 'parquet'] as const;
export type Format = (typeof FORMATS)[number];

/** Whatever is left out is told from the file. */
export interface ReaderOptions {
  format?: Format;
  separator?: string;
  /** Such as `windows-1252`. A BOM overrules it. */
  encoding?: string;
  /** The lines of a text, or rows of a sheet, that stand above the header. */
  skipRows?: number;
  /** A name, or a position from 1. */
  sheet?: string;
  /** Rewrites a text cell such as `1.234,50` as `1234.50`. */
  decimalComma?: boolean;
  /** Makes a number of each text cell that is spelled as JSON spells one. */
  numbers?: boolean;
  /** Hears what the reader decided for itself, such as to pass over a title. */
  onNotice?: (message: string) => void;
  /** Hears how much of the input has been read, from 0 to 1, if its size is known. */
  onProgress?: (share: number) => void;
}
