import { SqoinError } from '../../../foundation/util/errors.js';
import type { LineWriter } from '../line-writer.js';
import { formatOfName } from '../readers/detect.js';
import { jsonLinesWriter, jsonListWriter } from './json.js';
import { OUTPUT_FORMATS, type OutputFormat, type RowWriter, type WriterOptions } from './options.js';

export function outputFormatOf(name: string, { outFormat }: WriterOptions): OutputFormat {
  const wanted: string = outFormat ?? formatOfName(name) ?? 'jsonl';
  const format = OUTPUT_FORMATS.find((known) => known === wanted);
  if (format) return format;
  const problem = `cannot write ${name || 'the output'} as ${wanted}`;
  throw new SqoinError('INVALID_OPTION', `${problem}; the output formats are ${OUTPUT_FORMATS.join(', ')}`);
}

/** The writers of tables are loaded only for their format, so that JSON Lines starts quickly. */
export async function createRowWriter(
  format: OutputFormat,
  output: LineWriter,
  options: WriterOptions,
): Promise<RowWriter> {
  if (format === 'jsonl') return jsonLinesWriter(output);
  if (format === 'json') return jsonListWriter(output);
  if (format === 'parquet') return (await import('./parquet.js')).parquetWriter(output, options);
  return (await import('./csv.js')).csvWriter(output, format === 'tsv' ? '\t' : ',', options);
}
