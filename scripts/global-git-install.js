import { lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './npm.js';

/**
 * Fixes `npm install --global GIT_URL`. To build the clone, npm runs itself there with --global still set, which
 * links the clone into the global folder. The package would be unpacked through that link and vanish with the clone.
 *
 * The fix also needs `bundleDependencies` in package.json: with any bundled package, npm waits for this
 * build before it unpacks the dependencies, which would otherwise go through the link too.
 */
export function unlinkClone() {
  const { _PACOTE_NO_PREPARE_: isGitInstall, npm_config_global_prefix: prefix } = process.env;
  if (!isGitInstall || !prefix) return;
  const installed = join(prefix, 'lib/node_modules/sqoin');
  const isLink = lstatSync(installed, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink || realpathSync(installed) !== realpathSync(root)) return;
  unlinkSync(installed);
  mkdirSync(installed);
}
