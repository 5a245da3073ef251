// LMDB does not check its file: a damaged one crashes the process, and a missing one is silently created empty.
import { execFile } from 'node:child_process';
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { inPackage } from '../../util/in-package.js';

const DATA_FILE = 'data.mdb';
/** This file holds the data file's size and mtime after a clean shutdown, and is empty while the store is open. */
const SHUTDOWN_MARKER = 'seal';
/** Only these signals point to a damaged file. Others, such as an out-of-memory kill, say nothing about it. */
const CRASHES = ['SIGSEGV', 'SIGBUS', 'SIGABRT', 'SIGFPE'];
const INSPECT = inPackage('dist/foundation/store/embedded/inspect.js');

function stateOf(folder: string): string | undefined {
  const file = join(folder, DATA_FILE);
  const stats = existsSync(file) ? statSync(file) : undefined;
  return stats?.size ? `${stats.size} ${stats.mtimeMs}` : undefined;
}

/** Describes the store's damage, if any. A store that is unchanged since a clean shutdown is not inspected. */
export async function findDamage(folder: string): Promise<string | undefined> {
  const [state, markerFile] = [stateOf(folder), join(folder, SHUTDOWN_MARKER)];
  const marker = existsSync(markerFile) ? await readFile(markerFile, 'utf8').catch(() => '') : undefined;
  if (state === undefined) return marker === undefined ? undefined : `${DATA_FILE} is empty or missing`;
  if (state === marker) return undefined;
  return new Promise((resolve) => {
    execFile(process.execPath, [INSPECT, folder], (error, output) => {
      const crash = CRASHES.find((signal) => signal === error?.signal);
      resolve(crash ? `reading it ended in ${crash}` : output || undefined);
    });
  });
}

export function markInUse(folder: string): void {
  writeMarker(folder, '');
}

export function markCleanShutdown(folder: string): void {
  writeMarker(folder, stateOf(folder) ?? '');
}

function writeMarker(folder: string, state: string): void {
  try {
    writeFileSync(join(folder, SHUTDOWN_MARKER), state);
  } catch {
    // This fails on a full disk, for example. The store is then inspected at the next start.
  }
}

export function discard(folder: string): void {
  for (const file of [SHUTDOWN_MARKER, DATA_FILE, 'lock.mdb']) rmSync(join(folder, file), { force: true });
}
