import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../foundation/util/errors.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import { DeliveryWorker, type DeliveryWorkerOptions } from './delivery-worker.js';
import { DEAD_LETTERS, fromQueueItem } from './queued-write.js';
import { QUEUE_TOPIC, READS_SUFFIX } from './write-queue.js';

const POLL_MS = 500;
/** If a replica dies, another can claim its partition after this long. */
const CLAIM_MS = 5000;
const MAX_CONCURRENT_PARTITIONS = 8;
/** After this many requests, a partition yields its slot to the others. */
const WRITES_PER_TURN = 50;

/** Drains the queue. Partitions run concurrently, each in order, under one rate limit that all replicas share. */
export class Replayer {
  private readonly worker: DeliveryWorker;
  private readonly running = new Map<string, Promise<void>>();
  /** For each partition, when to try it next and when its oldest request was queued. */
  private schedule = new Map<string, { dueAt: number; headAt?: number }>();
  private due: string[] = [];
  private nextSendAt = 0;
  private isPolling = false;
  private isStopped = false;
  private readonly stopPolling: () => void;

  constructor(private readonly options: DeliveryWorkerOptions) {
    this.worker = new DeliveryWorker(options);
    const poll = () => void this.poll();
    const timer = setInterval(poll, POLL_MS).unref();
    const unwatch = options.writes.options.store.watch(QUEUE_TOPIC, poll);
    this.stopPolling = () => {
      clearInterval(timer);
      unwatch();
    };
    poll();
  }

  /** Resolves when the attempts in progress have finished and their results are stored. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.stopPolling();
    this.worker.stop();
    await Promise.all(this.running.values());
  }

  private async poll(): Promise<void> {
    if (this.isPolling) return;
    this.isPolling = true;
    try {
      const { all, own } = await this.options.writes.refreshPartitions();
      this.schedule = new Map(
        own.map((partition) => [partition, this.schedule.get(partition) ?? { dueAt: 0 }]),
      );
      // A queued read waits until all of its caller's writes have been delivered.
      const isReady = (partition: string) =>
        !partition.endsWith(READS_SUFFIX) || !all.has(partition.replace(READS_SUFFIX, ''));
      const ready = [...this.schedule].filter(
        ([partition, { dueAt }]) => dueAt <= Date.now() && isReady(partition),
      );
      this.due = ready.sort(([, a], [, b]) => b.dueAt - a.dueAt).map(([partition]) => partition);
      this.updateMetrics(all);
      this.startDue();
    } catch (error) {
      this.warn(error);
    } finally {
      this.isPolling = false;
    }
  }

  private updateMetrics(all: ReadonlyMap<string, number>): void {
    const { queueDepth, queueAge } = this.options.metrics;
    const partitions = [...this.schedule].filter(([partition]) => !partition.endsWith(READS_SUFFIX));
    const waiting = partitions.reduce((sum, [partition]) => sum + (all.get(partition) ?? 0), 0);
    queueDepth.set({ state: 'waiting' }, waiting);
    queueDepth.set({ state: 'dead' }, all.get(DEAD_LETTERS) ?? 0);
    const now = Date.now();
    const oldestAt = partitions.reduce((oldest, [, { headAt = now }]) => Math.min(oldest, headAt), now);
    queueAge.set((now - oldestAt) / 1000);
  }

  private startDue(): void {
    while (!this.isStopped && this.running.size < MAX_CONCURRENT_PARTITIONS) {
      const partition = this.due.pop();
      if (partition === undefined) return;
      if (this.running.has(partition)) continue;
      const turn = this.takeTurn(partition)
        .catch((error: unknown) => this.warn(error))
        .finally(() => {
          this.running.delete(partition);
          this.startDue();
        });
      this.running.set(partition, turn);
    }
  }

  private async takeTurn(partition: string): Promise<void> {
    const { queue } = this.options.writes.options.store;
    for (let sent = 0; sent < WRITES_PER_TURN && !this.isStopped; sent++) {
      const claim = await queue.claim(partition, CLAIM_MS);
      if (!claim) return;
      const renewal = setInterval(() => void claim.renew().catch(() => undefined), CLAIM_MS / 5);
      try {
        // A request that a later release wrote cannot be decoded, and is left for that release to send.
        const write = fromQueueItem(claim.item);
        let dueAt = write?.notBefore ?? Date.now() + CLAIM_MS;
        if (write && dueAt <= Date.now()) {
          await this.awaitRate();
          if (claim.wasAbandoned) write.mayHaveArrived = true;
          dueAt = await this.worker.attempt(write, () => claim.renew());
        }
        // Check again within CLAIM_MS, in case an operator retries or drops the request that blocks the partition.
        this.schedule.set(partition, {
          dueAt: Math.min(dueAt || Date.now(), Date.now() + CLAIM_MS),
          headAt: write?.at,
        });
        if (dueAt > 0) return;
      } finally {
        clearInterval(renewal);
        await claim.release();
      }
    }
    this.due.unshift(partition);
  }

  /** Each replica spaces out its own attempts, and a counter in the store bounds their sum. */
  private async awaitRate(): Promise<void> {
    const { store, settings, name } = this.options.writes.options;
    for (;;) {
      const sendAt = Math.max(Date.now(), this.nextSendAt);
      this.nextSendAt = sendAt + 1000 / settings.perSecond;
      if (sendAt - Date.now() >= 1) await sleep(sendAt - Date.now());
      const second = Math.floor(Date.now() / 1000);
      if ((await store.add(`replay-rate:${name}:${second}`, 1, 2000)) <= settings.perSecond) return;
      this.nextSendAt = Math.max(this.nextSendAt, (second + 1) * 1000);
    }
  }

  private warn(error: unknown): void {
    warnRarely(this.options.log, 'replay', { error: messageOf(error) }, 'Queued requests cannot be replayed');
  }
}
