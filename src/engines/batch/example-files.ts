import { SqoinError } from '../../foundation/util/errors.js';
import { Document } from '../../foundation/json/document.js';
import type { ReaderOptions } from './readers/options.js';
import { readRows } from './readers/read.js';
import { describePlace } from './readers/row.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { loadExamples, type Example } from '../learner/example.js';

const invalid = (message: string) => new SqoinError('INVALID_EXAMPLES', message);

/** Reads `{"pairs": […]}` as JSON or YAML, or any file of rows that each have `from` and `to`. */
export async function readExamples(file: string, options: ReaderOptions = {}): Promise<Example[]> {
  const isDocument = options.format === undefined && /\.(json|ya?ml)$/i.test(file);
  if (isDocument) return loadExamples(Document.read(file));
  const examples: Example[] = [];
  for await (const { value, place } of readRows(file, options)) {
    for (const pair of asList(asObject(value)?.get('pairs')) ?? [value]) {
      const [from, to] = [asObject(pair)?.get('from'), asObject(pair)?.get('to')];
      if (from === undefined || to === undefined) {
        const problem = 'an example has "from" and "to"; for two files of rows, use --from and --to';
        throw invalid(`${describePlace(place)}: ${problem}`);
      }
      examples.push({ from, to });
    }
  }
  if (examples.length === 0) throw invalid(`${file}: there are no examples`);
  return examples;
}

export async function readSamples(file: string, limit: number, options: ReaderOptions = {}): Promise<Json[]> {
  const samples: Json[] = [];
  for await (const { value } of readRows(file, options)) if (samples.push(value) >= limit) break;
  if (samples.length === 0) throw invalid(`${file}: there are no rows`);
  return samples;
}

/** Pairs row N of `fromFile` with row N of `toFile`, which may be shorter. The options apply to `fromFile`. */
export async function readPairedRows(
  fromFile: string,
  toFile: string,
  limit: number,
  options: ReaderOptions = {},
): Promise<Example[]> {
  const outputs = await readSamples(toFile, limit, { onNotice: options.onNotice });
  const inputs = await readSamples(fromFile, outputs.length, options);
  if (inputs.length < outputs.length) {
    throw invalid(`${toFile} has ${outputs.length} rows, but ${fromFile} only ${inputs.length}`);
  }
  return inputs.map((from, index) => ({ from, to: outputs[index] ?? null }));
}
