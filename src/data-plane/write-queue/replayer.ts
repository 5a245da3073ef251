import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../foundation/util/errors.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import { DeliveryWorker, type DeliveryWorkerOptions } from './delivery-worker.js';
import { DEAD_LANE, ticketIn } from './queued-write.js';
import { QUEUE_TOPIC, READS } from './write-queue.js';

const POLL_MS = 500;
/** The lane of a replica that dies is free again after this. */
const CLAIM_MS = 5000;
const MAX_LANES_AT_ONCE = 8;
/** Then other lanes get their turn. */
const WRITES_PER_TURN = 50;

/** Works off the queue: lanes side by side, each in order, and all replicas together under one rate. */
export class Replayer {
  private readonly courier: DeliveryWorker;
  private readonly running = new Map<string, Promise<void>>();
  /** By lane: when to try it next, and when its oldest request came. */
  private known = new Map<string, { dueAt: number; headAt?: number }>();
  private due: string[] = [];
  private nextSendAt = 0;
  private isPolling = false;
  private isStopped = false;
  private readonly stopPolling: () => void;

  constructor(private readonly options: DeliveryWorkerOptions) {
    this.courier = new DeliveryWorker(options);
    const poll = () => void this.poll();
    const timer = setInterval(poll, POLL_MS).unref();
    const unwatch = options.writes.options.store.watch(QUEUE_TOPIC, poll);
    this.stopPolling = () => {
      clearInterval(timer);
      unwatch();
    };
    poll();
  }

  /** Resolves when the attempts under way have been filed. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.stopPolling();
    await Promise.all(this.running.values());
  }

  private async poll(): Promise<void> {
    if (this.isPolling) return;
    this.isPolling = true;
    try {
      const { all, own } = await this.options.writes.survey();
      this.known = new Map(own.map((lane) => [lane, this.known.get(lane) ?? { dueAt: 0 }]));
      // A read is compared once its caller's writes are in.
      const isReady = (lane: string) => !lane.endsWith(READS) || !all.has(lane.replace(READS, ''));
      const ready = [...this.known].filter(([lane, { dueAt }]) => dueAt <= Date.now() && isReady(lane));
      this.due = ready.sort(([, a], [, b]) => b.dueAt - a.dueAt).map(([lane]) => lane);
      this.publish(all);
      this.startLanes();
    } catch (error) {
      this.warn(error);
    } finally {
      this.isPolling = false;
    }
  }

  private publish(all: ReadonlyMap<string, number>): void {
    const { queueDepth, queueAge } = this.options.metrics;
    const lanes = [...this.known].filter(([lane]) => !lane.endsWith(READS));
    queueDepth.set(
      { state: 'waiting' },
      lanes.reduce((sum, [lane]) => sum + (all.get(lane) ?? 0), 0),
    );
    queueDepth.set({ state: 'dead' }, all.get(DEAD_LANE) ?? 0);
    const now = Date.now();
    queueAge.set(
      (now - lanes.reduce((oldest, [, { headAt = now }]) => Math.min(oldest, headAt), now)) / 1000,
    );
  }

  private startLanes(): void {
    while (!this.isStopped && this.running.size < MAX_LANES_AT_ONCE) {
      const lane = this.due.pop();
      if (lane === undefined) return;
      if (this.running.has(lane)) continue;
      const turn = this.takeTurn(lane)
        .catch((error: unknown) => this.warn(error))
        .finally(() => {
          this.running.delete(lane);
          this.startLanes();
        });
      this.running.set(lane, turn);
    }
  }

  private async takeTurn(lane: string): Promise<void> {
    const { queue } = this.options.writes.options.store;
    for (let sent = 0; sent < WRITES_PER_TURN && !this.isStopped; sent++) {
      const claim = await queue.claim(lane, CLAIM_MS);
      if (!claim) return;
      const renewal = setInterval(() => void claim.renew().catch(() => undefined), CLAIM_MS / 5);
      try {
        // One that a later release wrote is left to that release.
        const ticket = ticketIn(claim.item);
        let dueAt = ticket?.notBefore ?? Date.now() + CLAIM_MS;
        if (ticket && dueAt <= Date.now()) {
          await this.awaitRate();
          dueAt = await this.courier.attempt(ticket, () => claim.renew());
        }
        // Looked at again before long, in case someone retries or drops what holds it up.
        this.known.set(lane, {
          dueAt: Math.min(dueAt || Date.now(), Date.now() + CLAIM_MS),
          headAt: ticket?.at,
        });
        if (dueAt > 0) return;
      } finally {
        clearInterval(renewal);
        await claim.release();
      }
    }
    this.due.unshift(lane);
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
    warnRarely(
      this.options.log,
      'replay',
      { error: messageOf(error) },
      'The queue cannot be worked off for now',
    );
  }
}
