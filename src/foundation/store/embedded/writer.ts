import type { RootDatabase } from 'lmdb';
import { withDeadline } from '../../util/deadline.js';
import { SqoinError, messageOf } from '../../util/errors.js';

/** LMDB prints every failed commit, so after a failure, such as a full disk, writes are refused for this long. */
const RETRY_MS = 1000;
const FLUSH_MS = 5000;

const unwritable = (reason: string) =>
  new SqoinError('STORE_UNAVAILABLE', `the store cannot be written: ${reason}`);

/** Runs every write to the embedded store, so that a failed commit rejects its callers and does not end the process. */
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
      // LMDB reports the cause through a second promise, whose rejection would end the process if unhandled.
      const { commitError } = error as { commitError?: Promise<never> };
      if (!commitError) throw error;
      const late = () => new Error('the commit failed');
      const reason = await withDeadline(RETRY_MS, late, () => commitError).catch(messageOf);
      this.failure = { reason, until: Date.now() + RETRY_MS };
      throw unwritable(reason);
    }
  }

  /** Waits until commits are on disk. It has a deadline, because LMDB never reports a flush after a failed commit. */
  async flush(): Promise<void> {
    const late = () => unwritable(`the disk did not take it within ${FLUSH_MS} ms`);
    await withDeadline(FLUSH_MS, late, () => Promise.resolve(this.root.flushed));
  }

  /** Skips closing and returns false if the last commit failed, because LMDB's close would then never return. */
  async close(): Promise<boolean> {
    if (!this.failure) await this.root.close();
    return !this.failure;
  }
}
