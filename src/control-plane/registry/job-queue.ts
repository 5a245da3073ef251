import { setTimeout as sleep } from 'node:timers/promises';
import { SqoinError, codeOf, messageOf } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Lease, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';

interface Job<Input> {
  id: string;
  org_id: string;
  input: Input;
  createdAt: number;
  attempts: number;
}

export type JobStatus<Result> = { org_id: string } & (
  | { status: 'queued' | 'running' }
  | { status: 'done'; result: Result }
  | { status: 'failed'; error: string; code: string }
);

const POLL_MS = 2000;
const LEASE_MS = 6000;
const KEPT_MS = 24 * 60 * 60 * 1000;
const MAX_ATTEMPTS = 3;

/** A persistent job queue. Each replica runs one job of a kind at a time, and takes over when another's lease expires. */
export class JobQueue<Input, Result> {
  private readonly waiting: Records<Job<Input>>;
  private readonly format = versioned<JobStatus<Result>>(1);
  private readonly timer = setInterval(() => this.wake(), POLL_MS).unref();
  private lease: Lease | undefined;
  private isWorking = false;
  private isStopped = false;

  constructor(
    private readonly store: Store,
    private readonly kind: string,
    private readonly work: (input: Input) => Promise<Result>,
    private readonly log: Log,
  ) {
    this.waiting = new Records(store, `jobs:${kind}`);
  }

  /** Does nothing if a job with this id is waiting. */
  async submit(id: string, org_id: string, input: Input): Promise<void> {
    await this.waiting.create(id, { id, org_id, input, createdAt: Date.now(), attempts: 0 });
    this.wake();
  }

  async countWaiting(org: string): Promise<number> {
    return (await this.waiting.list()).filter(({ org_id }) => org_id === org).length;
  }

  async status(id: string): Promise<JobStatus<Result> | undefined> {
    // Check the waiting table first, because a job leaves it only after its result is stored.
    const job = await this.waiting.get(id);
    if (job) return { org_id: job.org_id, status: job.attempts > 0 ? 'running' : 'queued' };
    return this.format.decode(await this.store.get(this.keyOf(id)));
  }

  /** Resolves when these jobs have finished, or after `ms`. */
  async waitFor(ids: readonly string[], ms: number): Promise<void> {
    const until = Date.now() + ms;
    for (const id of ids)
      while (Date.now() < until && !this.isStopped && (await this.waiting.get(id))) await sleep(50);
  }

  /** A running job is not awaited. Another replica, or the next start, runs it again. */
  async stop(): Promise<void> {
    this.isStopped = true;
    clearInterval(this.timer);
    await this.lease?.release().catch(() => undefined);
  }

  private keyOf(id: string): string {
    return `job:${this.kind}:${id}`;
  }

  private wake(): void {
    if (this.isWorking || this.isStopped) return;
    this.isWorking = true;
    void this.drain()
      .catch((error: unknown) =>
        warnRarely(this.log, 'jobs', { error: messageOf(error) }, 'Jobs wait for the store'),
      )
      .finally(() => (this.isWorking = false));
  }

  private async drain(): Promise<void> {
    for (let hasWorked = true; hasWorked;) {
      hasWorked = false;
      for (const { id } of (await this.waiting.list()).sort((a, b) => a.createdAt - b.createdAt)) {
        if (this.isStopped) return;
        const lease = (this.lease = await this.store.lease(this.keyOf(id), LEASE_MS));
        if (!lease) continue;
        const renewal = setInterval(() => void lease.renew().catch(() => false), LEASE_MS / 3).unref();
        try {
          await this.run(id);
          hasWorked = true;
        } finally {
          clearInterval(renewal);
          await lease.release();
        }
      }
    }
  }

  private async run(id: string): Promise<void> {
    const job = await this.waiting.update(id, (found) => found && { ...found, attempts: found.attempts + 1 });
    if (!job) return;
    const { org_id } = job;
    let outcome: JobStatus<Result>;
    try {
      if (job.attempts > MAX_ATTEMPTS)
        throw new SqoinError('JOB_FAILED', `it was cut off ${MAX_ATTEMPTS} times`);
      outcome = { org_id, status: 'done', result: await this.work(job.input) };
    } catch (error) {
      if (codeOf(error) === 'STORE_UNAVAILABLE' || this.isStopped) throw error;
      this.log.error({ err: error, kind: this.kind, id }, 'A job failed');
      const { code, message } =
        error instanceof SqoinError
          ? error
          : { code: 'INTERNAL', message: 'Sqoin failed; its log has the cause' };
      outcome = { org_id, status: 'failed', error: message, code };
    }
    await this.store.put(this.keyOf(id), this.format.encode(outcome), KEPT_MS);
    await this.waiting.remove(id);
  }
}
