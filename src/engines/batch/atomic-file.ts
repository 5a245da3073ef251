import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createWriteStream, rmSync } from 'node:fs';
import { realpath, rename, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { SqoinError, codeOf, messageOf } from '../../foundation/util/errors.js';

const WRITE_FAILURES: Readonly<Record<string, string>> = {
  ENOENT: 'its folder does not exist',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  ENOSPC: 'the disk is full',
};

export function unwritable(name: string, cause: unknown): SqoinError {
  const reason = WRITE_FAILURES[codeOf(cause) ?? ''] ?? messageOf(cause);
  return new SqoinError('UNWRITABLE_FILE', `cannot write ${name}: ${reason}`, { cause });
}

/** Lets `write` fill a temporary file, which is renamed to `path` only if everything succeeds. */
export async function writeAtomically<T>(path: string, write: (stream: Writable) => Promise<T>): Promise<T> {
  const fail = (cause: unknown): never => {
    throw unwritable(path, cause);
  };
  const existing = await stat(path).catch(() => undefined);
  // A device or a named pipe must not be replaced, and a link should go on pointing where it does.
  const isSpecial = existing?.isFile() === false;
  const target = existing?.isFile() ? await realpath(path) : path;
  const draft = join(dirname(target), `.${basename(target)}.${randomBytes(4).toString('hex')}.tmp`);
  const stream = isSpecial
    ? createWriteStream(path)
    : createWriteStream(draft, { flags: 'wx', mode: existing?.mode, flush: true });
  const discard = () => rmSync(draft, { force: true });
  await once(stream, 'open').catch(fail);
  process.once('exit', discard);
  try {
    const result = await write(stream);
    await finished(stream.end()).catch(fail);
    if (!isSpecial) await rename(draft, target).catch(fail);
    return result;
  } finally {
    process.off('exit', discard);
    stream.destroy();
    discard();
  }
}

export async function writeTextAtomically(path: string, text: string): Promise<void> {
  await writeAtomically(path, (stream) => Promise.resolve(stream.write(text)));
}
