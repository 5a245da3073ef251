import { expect, test, vi } from 'vitest';
import { generateBridge } from '../../../../src/engines/codegen/bridge.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';

// Adds a step to the engine without telling codegen.
vi.mock('../../../../src/engines/mapping/steps/index.js', async (importOriginal) => {
  const steps = await importOriginal();
  steps.STEPS.enlist = steps.STEPS.wrap;
  return steps;
});

test('a step that only the engine knows works in a mapping, and a bridge refuses it by name', () => {
  const mapping = compileMapping(fromPlain({ fields: [{ target: 'b', source: 'a', enlist: true }] }));
  expect(toPlain(mapping.apply(fromPlain({ a: 1 })).body)).toEqual({ b: [1] });
  expect(() => generateBridge({ request: { mapping } })).toThrow(
    'request.fields[0].enlist: a bridge cannot carry the step enlist',
  );
});
