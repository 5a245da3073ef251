import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import { endpointIn } from './selection.js';
import type { SpecOutline } from './outline.js';

/** A provider's example code for calling its API. Sqoin never runs it. */
export interface CodeSample {
  language: string;
  code: string;
  description?: string | undefined;
  endpoint?: string | undefined;
}

export const MAX_SAMPLES = 20;

/** Stores code samples under the id of a schema or a session. */
export class SampleStore {
  private readonly records: Records<CodeSample[]>;

  constructor(store: Store) {
    this.records = new Records(store, 'samples');
  }

  async of(id: string): Promise<CodeSample[]> {
    return (await this.records.get(id)) ?? [];
  }

  add(id: string, samples: readonly CodeSample[]): Promise<CodeSample[]> {
    return this.records.update(id, (had = []) => mergeSamples(had, samples));
  }

  remove(id: string): Promise<void> {
    return this.records.remove(id);
  }
}

/** Replaces each sample's endpoint with its canonical name. Throws if the schema has no such endpoint. */
export const checkedSamples = (samples: readonly CodeSample[], outline: SpecOutline): CodeSample[] =>
  samples.map((sample) => ({ ...sample, endpoint: sample.endpoint && endpointIn(outline, sample.endpoint) }));

/** Merges two lists, keeping one copy of samples whose code is identical. */
export function mergeSamples(had: readonly CodeSample[], added: readonly CodeSample[]): CodeSample[] {
  const all = [...new Map([...had, ...added].map((sample) => [sample.code, sample])).values()];
  if (all.length > MAX_SAMPLES)
    throw new SqoinError('LIMIT_REACHED', `a schema may have ${MAX_SAMPLES} code samples`);
  return all;
}
