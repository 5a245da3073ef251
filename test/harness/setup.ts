import fc from 'fast-check';
import { afterAll, vi } from 'vitest';
import { cleanUp } from './cleanup.js';

fc.configureGlobal({ seed: 20_240_229, numRuns: 300 });

// A worker runs many test files, so each file must leave it as it found it.
afterAll(() => {
  vi.useRealTimers().restoreAllMocks();
  return cleanUp();
});
