import { expect, onTestFinished, test, vi } from 'vitest';

test('a step that only the engine knows works in a mapping, and a bridge refuses it by name', async () => {
  // The step is added to fresh copies of the modules, so that no other test sees it.
  vi.resetModules();
  onTestFinished(() => void vi.resetModules());
  const { STEPS } = await import('../../../../src/engines/mapping/steps/index.js');
  STEPS.enlist = STEPS.wrap;
  const { applyMapping, generateBridge, loadMapping } = await import('../../../../src/index.js');

  const mapping = loadMapping({ fields: [{ target: 'b', source: 'a', enlist: true }] });
  expect(applyMapping(mapping, { a: 1 })).toEqual({ b: [1] });
  expect(() => generateBridge({ request: { mapping } })).toThrow(
    'request.fields[0].enlist: a bridge cannot carry the step enlist',
  );
});
