import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const UNIT = 'test/unit/**/*.test.ts';
const SLOW_INTEROP = 'test/interop/slow/*.test.ts';

export default defineConfig({
  test: {
    setupFiles: 'test/harness/setup.ts',
    // The limits are generous because no test measures speed, and many start real processes.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 20_000, interval: 50 } },
    // Integration tests spend about half their time waiting for timeouts, so two workers share each core.
    // The limit of 8 is the number of port ranges in test/harness/process.ts.
    maxWorkers: Math.min(8, 2 * availableParallelism()),
    // A worker keeps its loaded modules from one file to the next. Tests therefore must not use vi.mock.
    isolate: false,
    projects: [
      { extends: true, test: { name: 'unit', include: [UNIT] } },
      {
        extends: true,
        test: {
          name: 'integration',
          include: ['test/**/*.test.ts'],
          exclude: [UNIT, SLOW_INTEROP],
          globalSetup: 'test/harness/global-setup.ts',
        },
      },
      // `npm test` leaves this project out.
      {
        extends: true,
        test: { name: 'interop', include: [SLOW_INTEROP], globalSetup: 'test/interop/global-setup.ts' },
      },
    ],
  },
});
