// LMDB trusts its file: a damaged one crashes the process, and one that is gone is silently made anew.
import { execFile } from 'node:child_process';
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { inPackage } from '../../util/in-package.js';

const DATA_FILE = 'data.mdb';
/** Holds the state of the data file when it was last closed, or nothing while it is in use. */
const SEAL_FILE = 'seal';
/** Any other end, such as a kill for want of memory, says nothing about the file. */
const CRASHES = ['SIGSEGV', 'SIGBUS', 'SIGABRT', 'SIGFPE'];
const INSPECT = inPackage('dist/foundation/store/embedded/inspect.js');

function stateOf(folder: string): string | undefined {
  const file = join(folder, DATA_FILE);
  const stats = existsSync(file) ? statSync(file) : undefined;
  return stats?.size ? `${stats.size} ${stats.mtimeMs}` : undefined;
}

/** Says what is wrong with the store. One that was closed properly, and not touched since, is taken on trust. */
export async function findDamage(folder: string): Promise<string | undefined> {
  const [state, sealFile] = [stateOf(folder), join(folder, SEAL_FILE)];
  const seal = existsSync(sealFile) ? await readFile(sealFile, 'utf8').catch(() => '') : undefined;
  if (state === undefined) return seal === undefined ? undefined : `${DATA_FILE} is empty or missing`;
  if (state === seal) return undefined;
  return new Promise((resolve) => {
    execFile(process.execPath, [INSPECT, folder], (error, output) => {
      const crash = CRASHES.find((signal) => signal === error?.signal);
      resolve(crash ? `reading it ended in ${crash}` : output || undefined);
    });
  });
}

export function breakSeal(folder: string): void {
  writeSeal(folder, '');
}

export function seal(folder: string): void {
  writeSeal(folder, stateOf(folder) ?? '');
}

function writeSeal(folder: string, state: string): void {
  try {
    writeFileSync(join(folder, SEAL_FILE), state);
  } catch {
    // As on a full disk. The store is then inspected at the next start.
  }
}

export function discard(folder: string): void {
  for (const file of [SEAL_FILE, DATA_FILE, 'lock.mdb']) rmSync(join(folder, file), { force: true });
}
