import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import { endpointIn } from './selection.js';
import type { Outline } from './outline.js';

/** A provider's own code for calling its API. It is never run. */
export interface CodeSample {
  language: string;
  code: string;
  description?: string | undefined;
  endpoint?: string | undefined;
}

export const MAX_SAMPLES = 20;

/** By the id of a schema or a session. */
export class Samples {
  private readonly records: Records<CodeSample[]>;

  constructor(store: Store) {
    this.records = new Records(store, 'samples');
  }

  async of(id: string): Promise<CodeSample[]> {
    return (await this.records.get(id)) ?? [];
  }

  add(id: string, samples: readonly CodeSample[]): Promise<CodeSample[]> {
    return this.records.update(id, (had = []) => joined(had, samples));
  }

  remove(id: string): Promise<void> {
    return this.records.remove(id);
  }
}

/** With each endpoint under its usual name. Throws for one that the schema does not have. */
export const checkedSamples = (samples: readonly CodeSample[], outline: Outline): CodeSample[] =>
  samples.map((sample) => ({ ...sample, endpoint: sample.endpoint && endpointIn(outline, sample.endpoint) }));

/** The same code counts once. */
export function joined(had: readonly CodeSample[], added: readonly CodeSample[]): CodeSample[] {
  const all = [...new Map([...had, ...added].map((sample) => [sample.code, sample])).values()];
  if (all.length > MAX_SAMPLES)
    throw new SqoinError('LIMIT_REACHED', `a schema may have ${MAX_SAMPLES} code samples`);
  return all;
}
