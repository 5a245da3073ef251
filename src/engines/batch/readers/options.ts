import { SqoinError } from '../../../foundation/util/errors.js';
import { READER_KEYS, type ReaderSettings } from '../../mapping/reader-settings.js';

export { FORMATS, type FileFormat } from '../../mapping/reader-settings.js';

export interface ReaderOptions extends ReaderSettings {
  /** Called when the reader makes a decision of its own, such as skipping a title row. */
  onNotice?: (message: string) => void;
  /** Called with the share of the input read so far, from 0 to 1, if its size is known. */
  onProgress?: (share: number) => void;
}

export function checkOptions({
  separator,
  decimalComma,
  decimalPoint,
  header,
  columns,
}: ReaderOptions): void {
  const invalid = (problem: string) => new SqoinError('INVALID_OPTION', problem);
  if (separator !== undefined && !/^[^"\r\n]+$/.test(separator))
    throw invalid('the separator cannot be empty, a quote or a line break');
  if (decimalComma && decimalPoint) throw invalid('give either --decimal-comma or --decimal-point');
  if (header && columns)
    throw invalid('--columns is for a table with no header; to replace a header, add --skip-rows 1');
}

/** Fills the options that the user left out from a mapping's `reader`. */
export function withDefaults<Options extends ReaderOptions>(
  options: Options,
  reader: ReaderSettings,
): Options {
  const isOverridden = (key: keyof ReaderSettings) =>
    options[key] !== undefined ||
    (key === 'decimalComma' && options.decimalPoint) ||
    (key === 'decimalPoint' && options.decimalComma) ||
    (key === 'columns' && options.header);
  const keys = READER_KEYS.filter((key) => reader[key] !== undefined && !isOverridden(key));
  return { ...options, ...Object.fromEntries(keys.map((key) => [key, reader[key]])) };
}
