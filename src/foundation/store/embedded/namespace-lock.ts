// LMDB tells the processes that share a folder apart by their ids. Containers have their own PID namespaces, in
// which two processes can have the same id, and LMDB then hangs. So only one namespace may use a folder at a time.
import { createHash } from 'node:crypto';
import { closeSync, openSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SqoinError } from '../../util/errors.js';

const LOCK_FILE = 'namespace.lock';
/** Byte 0 is held by the one process that is checking the others. */
const CHECKING = 0;
const CHECK_WAIT_MS = 5000;

/**
 * Claims a folder for this PID namespace, and returns a function that gives it up. Each process holds a shared lock
 * on its namespace's own byte of one file, which the kernel releases when the process dies.
 */
export async function lockForNamespace(folder: string): Promise<() => void> {
  const own = byteOfNamespace();
  // The package has no build for some systems, such as those with musl. They go without the check.
  const locks = own && (await import('fs-native-extensions').catch(() => undefined));
  if (!locks) return () => undefined;

  const file = openSync(join(folder, LOCK_FILE), 'a+');
  const isUsedElsewhere = async () => {
    const giveUpAt = Date.now() + CHECK_WAIT_MS;
    while (!locks.tryLock(file, CHECKING, 1)) {
      if (Date.now() > giveUpAt) return true;
      await sleep(10);
    }
    // A length of 0 reaches to the end of any file.
    if (!locks.tryLock(file, 1, own - 1) || !locks.tryLock(file, own + 1, 0)) return true;
    locks.tryLock(file, own, 1, { shared: true });
    locks.unlock(file, own + 1, 0);
    locks.unlock(file, CHECKING, own);
    return false;
  };
  // A file system that has no locks fails LMDB's own locking next, with the better message.
  if (await isUsedElsewhere().catch(() => false)) {
    closeSync(file);
    throw new SqoinError(
      'STORE_UNAVAILABLE',
      `the store in ${folder} is in use by another container or machine, and only the processes of one container can share it. Give each container its own folder, or use Redis`,
    );
  }
  let isHeld = true;
  return () => {
    if (isHeld) closeSync(file);
    isHeld = false;
  };
}

/** Returns undefined on a system without namespaces. The boot id tells apart machines that mount the same folder. */
function byteOfNamespace(): number | undefined {
  try {
    const identity =
      readlinkSync('/proc/self/ns/pid') + readFileSync('/proc/sys/kernel/random/boot_id', 'utf8');
    return 2 + (createHash('sha256').update(identity).digest().readUInt32BE() >>> 2);
  } catch {
    return undefined;
  }
}
