import type { RootDatabase } from 'lmdb';
import { withDeadline } from '../../util/deadline.js';
import { SqoinError, messageOf } from '../../util/errors.js';

/** LMDB prints each failed commit, so a disk that is full is tried only this often. */
const RETRY_MS = 1000;
const FLUSH_MS = 5000;

const unwritable = (reason: string) =>
  new SqoinError('STORE_UNAVAILABLE', `the store cannot be written: ${reason}`);

/** Every write to the embedded store. A failed commit is an error of the calls in it, and of nothing else. */
export class Writer {
  private failure: { reason: string; until: number } | undefined;

  constructor(private readonly root: RootDatabase) {}

  async transaction<T>(work: () => T): Promise<T> {
    if (this.failure && Date.now() < this.failure.until) throw unwritable(this.failure.reason);
    try {
      const result = await this.root.transaction(work);
      this.failure = undefined;
      return result;
    } catch (error) {
      // The cause comes as a second rejection, which would end the process if nobody took it.
      const { commitError } = error as { commitError?: Promise<never> };
      if (!commitError) throw error;
      const late = () => new Error('the commit failed');
      const reason = await withDeadline(RETRY_MS, late, () => commitError).catch(messageOf);
      this.failure = { reason, until: Date.now() + RETRY_MS };
      throw unwritable(reason);
    }
  }

  /** A commit is visible before it is on disk. LMDB never reports a flush if a later commit has failed. */
  async flush(): Promise<void> {
    const late = () => unwritable(`the disk did not take it within ${FLUSH_MS} ms`);
    await withDeadline(FLUSH_MS, late, () => Promise.resolve(this.root.flushed));
  }

  /** False if the last commit failed, after which LMDB's own close would wait for ever. */
  async close(): Promise<boolean> {
    if (!this.failure) await this.root.close();
    return !this.failure;
  }
}
