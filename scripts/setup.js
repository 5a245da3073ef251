// Brings a checkout up to date: installs packages and builds, each only when it is stale.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { unlinkClone } from './global-git-install.js';
import { npm, root } from './npm.js';

unlinkClone();

const changedAt = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

// As npm's `prepare` step this runs inside an install, which must not be started again if it did its job.
const hasBuildTools = existsSync(join(root, 'node_modules/typescript'));
const lockChanged = changedAt('package-lock.json') > changedAt('node_modules/.package-lock.json');
if (!hasBuildTools || (lockChanged && !process.argv.includes('--prepare'))) {
  npm('ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund');
}

const sources = readdirSync(join(root, 'src'), { recursive: true }).map((file) => join('src', file));
const newestInput = Math.max(
  ...[...sources, 'tsconfig.json', 'buf.yaml', 'package-lock.json'].map(changedAt),
);
if (newestInput > Math.min(changedAt('dist/bundle/main.js'), changedAt('proto/ext_proc.binpb'))) {
  npm('run', '--silent', 'build');
}
