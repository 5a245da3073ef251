// Records test/compat/fixtures/<commit>/ from a release. test/compat/README.md explains the fixtures.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { startVitest } from 'vitest/node';
import { root } from './npm.js';

const [revision, builtFolder] = process.argv.slice(2);
if (!revision) {
  console.error('usage: npm run compat-fixtures -- COMMIT [FOLDER in which that commit is already built]');
  process.exit(2);
}
const git = (...args) => execFileSync('git', args, { cwd: root, encoding: 'utf8' }).trim();
const commit = git('rev-parse', '--verify', `${revision}^{commit}`);
const build = builtFolder ? resolve(builtFolder) : mkdtempSync(join(tmpdir(), 'sqoin-release-'));

try {
  if (!builtFolder) {
    git('clone', '--quiet', '--shared', '--no-checkout', '.', build);
    git('-C', build, 'checkout', '--quiet', '--detach', commit);
    // The package's `prepare` step builds it.
    execFileSync('npm', ['ci', '--include=dev', '--no-audit', '--no-fund'], { cwd: build, stdio: 'inherit' });
  }
  // The recorder runs under Vitest because it starts Envoy and Redis with the test harness.
  const vitest = await startVitest('test', [], {
    root,
    config: false,
    watch: false,
    include: ['test/compat/record.ts'],
    globalSetup: 'test/harness/global-setup.ts',
    setupFiles: 'test/harness/setup.ts',
    testTimeout: 120_000,
    expect: { poll: { timeout: 20_000 } },
    env: { COMPAT_BUILD: build, COMPAT_RELEASE: commit.slice(0, 7) },
  });
  await vitest.close();
} finally {
  if (!builtFolder) rmSync(build, { recursive: true, force: true });
}
