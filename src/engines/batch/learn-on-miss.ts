import { SqoinError } from '../../foundation/util/errors.js';
import { describePlace, type Row } from './readers/row.js';
import { asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compileMapping } from '../mapping/compile.js';
import { missingFields, type Candidate } from '../mapping/fingerprint.js';
import type { Schema } from '../schema/schema.js';
import { alignColumns } from './columns.js';
import { mapRow } from './map-row.js';

/** Returns the definition of a mapping that converts rows like the samples to the schema. */
export type LearnOnMiss = (sampleRows: Json[], schema: Schema) => Promise<Json>;

/** Learns a mapping from the samples, and accepts it only if its result for each of them fits the schema. */
export async function learnFromSamples(
  samples: readonly [Row, ...Row[]],
  learn: LearnOnMiss,
  options: { schema: Schema; bestEffort?: boolean },
): Promise<Candidate> {
  const { schema } = options;
  const definition = await learn(
    samples.map(({ value }) => value),
    schema,
  );
  let [sample] = samples;
  try {
    const mapping = compileMapping(definition);
    const missing = missingFields(mapping, alignColumns(sample, mapping));
    if (missing.length > 0) throw new SqoinError('NO_MAPPING', `it needs ${missing.join(', ')}`);
    for (sample of samples) mapRow(sample, mapping, options);
    return { name: `${stemOf(schema)}-${mapping.version}.json`, mapping };
  } catch (cause) {
    if (!(cause instanceof SqoinError)) throw cause;
    const message = `${describePlace(sample.place)}: the mapping that was learned does not work: ${cause.message}`;
    throw new SqoinError('LEARNING_FAILED', message, { cause });
  }
}

/** Whether two rows share most of their keys. A file of JSON may hold rows of several kinds. */
export function isAlike(one: Row, other: Row): boolean {
  const [keys = [], otherKeys = []] = [one, other].map(({ value }) => [...(asObject(value)?.keys() ?? [])]);
  const all = new Set([...keys, ...otherKeys]);
  return (keys.length + otherKeys.length - all.size) * 2 >= all.size;
}

function stemOf(schema: Schema): string {
  const title = asText(asObject(schema.definition)?.get('title')) ?? '';
  const words = title.toLowerCase().match(/[a-z\d]+/g);
  return words?.join('-').slice(0, 60) ?? 'learned';
}
