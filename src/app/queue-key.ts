import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SqoinError, codeOf } from '../foundation/util/errors.js';
import { unwritable } from '../engines/batch/atomic-file.js';
import { QueueKeyring } from '../data-plane/write-queue/keyring.js';
import { isRedisUrl } from '../foundation/store/open.js';
import { variable } from './environment.js';

const MIN_KEY_LENGTH = 32;
const ADVICE = 'make one with `openssl rand -hex 32`';

/** The keys of `SQOIN_QUEUE_KEY`, or else the embedded store's own, which is made when it is first needed. */
export function queueKeyring(storeLocation: string, isNeeded: boolean): QueueKeyring | undefined {
  const [current, ...older] = variable('SQOIN_QUEUE_KEY')?.split(/\s*,\s*/) ?? [];
  if (current !== undefined) return checked('SQOIN_QUEUE_KEY', [current, ...older]);
  if (isRedisUrl(storeLocation)) {
    if (isNeeded)
      throw new SqoinError(
        'INVALID_CONFIG',
        `a queue in Redis needs SQOIN_QUEUE_KEY, the same on every replica; ${ADVICE}`,
      );
    return undefined;
  }
  const file = join(storeLocation, 'queue.key');
  if (!existsSync(file) && isNeeded) createKey(file);
  return existsSync(file) ? checked(file, [readFileSync(file, 'utf8').trim()]) : undefined;
}

function checked(source: string, keys: [string, ...string[]]): QueueKeyring {
  if (keys.every((key) => key.length >= MIN_KEY_LENGTH)) return new QueueKeyring(keys);
  throw new SqoinError(
    'INVALID_CONFIG',
    `${source}: a key needs at least ${MIN_KEY_LENGTH} characters; ${ADVICE}`,
  );
}

/** A link appears whole or not at all, and only the first of several processes gets to make it. */
function createKey(file: string): void {
  const draft = `${file}.${randomUUID()}`;
  try {
    writeFileSync(draft, `${randomBytes(32).toString('hex')}\n`, { mode: 0o600, flush: true });
    linkSync(draft, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw unwritable(file, error);
  } finally {
    rmSync(draft, { force: true });
  }
}
