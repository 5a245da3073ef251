import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { fromPlain } from '../../../../src/foundation/json/convert.js';
import { readContract } from '../../../../src/engines/schema/contract.js';
import { diffContracts } from '../../../../src/engines/schema/diff/diff.js';
import { mutate, mutationsOf, placesIn } from '../../../harness/spec-mutations.js';

const spec = parse(readFileSync(new URL('every-keyword.yaml', import.meta.url), 'utf8'));
const diff = (before, after) =>
  diffContracts(...[before, after].map((one) => readContract(fromPlain(one), 'api')));
const all = mutationsOf(spec);
const SEED = Number(process.env.FUZZ_SEED ?? 1);

/** A mutation may leave a reference dangling, and the refusal of that document is not silent either. */
function isReported(before, after) {
  try {
    return diff(before, after).hasDiff;
  } catch (error) {
    if (error.code === 'INVALID_SPEC') return true;
    throw error;
  }
}

/** OpenAPI ignores the siblings of a reference to a parameter or a response, and requires every path parameter. */
const MEANINGLESS =
  /^extend .* (parameters 2|responses default)$|^(delete|edit) paths \S+ parameters 0 required$/;

test('any mutation outside descriptions, examples and extensions yields a change', () => {
  const size = Math.min(all.length, Number(process.env.FUZZ_RUNS ?? 300));
  const [chosen] = fc.sample(fc.shuffledSubarray(all, { minLength: size, maxLength: size }), {
    seed: SEED,
    numRuns: 1,
  });
  const silent = chosen.filter((mutation, index) => {
    const versions = [spec, mutate(spec, mutation)];
    return (
      !MEANINGLESS.test(mutation.name) && !isReported(...(index % 2 === 0 ? versions : versions.reverse()))
    );
  });
  expect(silent.map(({ name }) => name)).toEqual([]);
});

test('a mutation that means nothing is still named', () => {
  const named = all
    .filter(({ name }) => MEANINGLESS.test(name))
    .map((one) => diff(spec, mutate(spec, one)).rewritten);
  expect(named.map((paths) => paths.length)).toEqual([1, 1, 1, 1]);
});

test('descriptions, examples and extensions are not compared', () => {
  const prose = placesIn(spec).filter(({ isProse }) => isProse);
  const apply = (holder, key) => (holder[key] = 'Other prose');
  const reworded = prose.reduce((document, { path }) => mutate(document, { path, apply }), spec);
  expect(prose.length).toBeGreaterThan(10);
  expect(diff(spec, reworded)).toEqual({
    hasDiff: false,
    breakingCount: 0,
    warningCount: 0,
    additiveCount: 0,
    bump: 'none',
    changes: [],
  });
});

test('reordering, and inlining references, change nothing', () => {
  const places = placesIn(spec).filter(({ isProse, value }) => !isProse && typeof value === 'object');
  const isOrdered = ({ path }) => path.includes('prefixItems') || path.includes('x-b');
  const reordered = places
    .filter((place) => !isOrdered(place))
    .map(({ path }) => ({
      path,
      apply: (holder, key) => {
        const value = holder[key];
        holder[key] = Array.isArray(value)
          ? value.toReversed()
          : Object.fromEntries(Object.entries(value).reverse());
      },
    }));
  // The name of a schema with a discriminator has a meaning, since its subtypes refer to it.
  const inlined = places
    .filter(({ value }) => value.$ref && !value.$ref.endsWith('Pet'))
    .map(({ path, value }) => ({
      path,
      apply: (holder, key) =>
        (holder[key] = value.$ref
          .split('/')
          .slice(1)
          .reduce((at, step) => at[step], spec)),
    }));
  // The deepest edits come first, so that the paths of the others stay true.
  const edits = [...reordered, ...inlined].sort((a, b) => b.path.length - a.path.length);
  fc.assert(
    fc.property(fc.subarray(edits), (chosen) => {
      const refactored = chosen.reduce(mutate, spec);
      const changes = [...diff(spec, refactored).changes, ...diff(refactored, spec).changes];
      // Inlining a schema also copies its `$defs`, and nothing refers to the copies.
      expect(changes.filter(({ path }) => !/^components\.schemas\.paths.*\$defs/.test(path))).toEqual([]);
    }),
    { seed: SEED, numRuns: 20 },
  );
});
