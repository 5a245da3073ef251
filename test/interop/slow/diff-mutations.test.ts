import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { fromPlain } from '../../../src/foundation/json/convert.js';
import { readContract } from '../../../src/engines/schema/contract.js';
import { diffContracts } from '../../../src/engines/schema/diff/diff.js';
import { sharedData } from '../../harness/shared-data.js';
import { mutate, mutationsOf } from '../../harness/spec-mutations.js';

const specs = sharedData('specs');
const size = Number(process.env.FUZZ_RUNS ?? 50);
const seed = Number(process.env.FUZZ_SEED ?? 1);

function outcomeOf(before, document) {
  try {
    const { hasDiff, rewritten } = diffContracts(before, readContract(fromPlain(document), 'new'));
    return hasDiff ? 'changed' : rewritten ? 'rewritten' : 'silent';
  } catch (error) {
    if (error.code === 'INVALID_SPEC') return 'refused';
    throw error;
  }
}

test
  .skipIf(!specs)
  .each([
    'swagger2-alertmanager.yaml',
    'ory-hydra/new.json',
    'adyen-transfers/new.json',
    'openapi31-meilisearch.json',
  ])('no mutation of %s passes in silence', (name) => {
  const spec = (name.endsWith('.json') ? JSON.parse : parse)(readFileSync(join(specs, name), 'utf8'));
  const before = readContract(fromPlain(spec), 'old');
  const sample = fc.shuffledSubarray(mutationsOf(spec), { minLength: size, maxLength: size });
  const outcomes = { changed: [], refused: [], rewritten: [], silent: [] };
  for (const mutation of fc.sample(sample, { seed, numRuns: 1 })[0])
    outcomes[outcomeOf(before, mutate(spec, mutation))].push(mutation.name);
  const { changed, refused, rewritten, silent } = outcomes;
  console.log(name, { changed: changed.length, refused: refused.length, rewritten });
  expect(silent).toEqual([]);
  // Real specs state defaults, such as `required: false`, and deleting one changes nothing.
  expect(rewritten.length).toBeLessThan(size / 5);
});
