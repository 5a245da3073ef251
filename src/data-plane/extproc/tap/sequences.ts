import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../../../foundation/store/store.js';
import type { TapPosition } from './copies.js';

export interface SequenceOptions {
  store: Pick<Store, 'get' | 'put'>;
  /** How long a worker's count is kept. After this time, no recording is left that a loss could have made stale. */
  keepMs: () => number;
  /** Resolves with whether all that has been received or lost so far is reflected in the store. */
  flush: () => Promise<boolean>;
  /** Responses were lost, and the last of them passed at this time. */
  onLoss: (at: number) => void;
}

export const CHECK_MS = 250;
/** Entries may be logged out of order, so one counts as lost only after this many checks without progress. */
const CHECKS_BEFORE_LOSS = 6;
const POLL_MS = 20;
const FORGET_AFTER_MS = 10 * 60 * 1000;

/** What has arrived of one worker's numbered responses. */
class Sequence {
  /** Every response up to this number has been received, or its loss has been reported. */
  through = 0;
  /** The value of `through` in the store. It is absent if no entry of this worker is known to have arrived anywhere. */
  saved: number | undefined;
  hasDelivered = false;
  stalledChecks = 0;
  usedAt = 0;
  /** The positions that later entries and failures have reported, by their count, and whether that entry was received. */
  private readonly ahead = new Map<number, { lastAt: number; isReceived: boolean }>();

  get isBehind(): boolean {
    return this.ahead.size > 0;
  }

  get isUnsaved(): boolean {
    return (this.hasDelivered || this.through > 0) && this.through > (this.saved ?? -1);
  }

  /** Notes that `count` responses have passed, and with `isReceived` that the one after them has arrived. */
  add({ count, lastAt }: TapPosition, isReceived: boolean): void {
    if (count <= this.through) this.advanceTo(isReceived ? count + 1 : count);
    else if (isReceived || !this.ahead.has(count)) this.ahead.set(count, { lastAt, isReceived });
  }

  advanceTo(count: number): void {
    if (count <= this.through) return;
    if (count > this.through + 1)
      for (const one of this.ahead.keys()) if (one < count) this.ahead.delete(one);
    this.stalledChecks = 0;
    this.through = count;
    for (let next; (next = this.ahead.get(this.through));) {
      this.ahead.delete(this.through);
      if (next.isReceived) this.through++;
    }
  }

  /** Stops waiting for what is missing, and returns when the last missing response passed. */
  giveUp(): number {
    let last = { count: 0, lastAt: 0 };
    for (const [count, { lastAt }] of this.ahead)
      if (count > last.count && !this.ahead.get(count - 1)?.isReceived) last = { count, lastAt };
    this.advanceTo(last.count);
    return last.lastAt;
  }
}

/**
 * Finds the responses that Envoy's access log has not delivered, from the numbers that each worker gives them.
 * The counts are kept in the store, so that a restarted process or another replica can carry on from them.
 */
export class TapSequences {
  private readonly workers = new Map<string, Sequence>();
  private nextCheck: Promise<void> | undefined;
  private saving: Promise<void> | undefined;

  constructor(private readonly options: SequenceOptions) {}

  /** Notes an entry of the access log. A failure has a position too, but it is not counted. */
  note(position: TapPosition, isCounted: boolean): void {
    const sequence = this.sequenceOf(position.worker);
    sequence.hasDelivered = true;
    sequence.add(position, isCounted);
    this.checkSoon();
  }

  /** Waits until each response before a failure has been received or reported as lost. */
  async catchUp(position: TapPosition, signal: AbortSignal): Promise<void> {
    const sequence = this.sequenceOf(position.worker);
    sequence.add(position, false);
    if (sequence.isBehind) await this.readSaved(position.worker, sequence);
    const others = [...this.workers.values()].filter((one) => one !== sequence && one.isBehind);
    const isWaiting = () => sequence.through < position.count || others.some(({ isBehind }) => isBehind);
    while (isWaiting()) {
      this.checkSoon();
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  /** Whether any replica has had an entry from this worker. */
  async isKnown(worker: string): Promise<boolean> {
    const sequence = this.sequenceOf(worker);
    if (!sequence.hasDelivered && sequence.saved === undefined) await this.readSaved(worker, sequence);
    return sequence.hasDelivered || sequence.saved !== undefined;
  }

  /** Stores the counts, once the recordings that they stand for are stored. A failure leaves them for the next check. */
  async save(): Promise<void> {
    const { store, flush, keepMs } = this.options;
    const unsaved = [...this.workers].flatMap(([worker, sequence]) =>
      sequence.isUnsaved ? [{ worker, sequence, count: sequence.through }] : [],
    );
    if (unsaved.length === 0 || !(await flush())) return;
    await Promise.allSettled(
      unsaved.map(async ({ worker, sequence, count }) => {
        await store.put(keyOf(worker), String(count), keepMs());
        sequence.saved = count;
      }),
    );
  }

  private sequenceOf(worker: string): Sequence {
    let sequence = this.workers.get(worker);
    if (!sequence) this.workers.set(worker, (sequence = new Sequence()));
    sequence.usedAt = Date.now();
    return sequence;
  }

  /** If the store cannot be read, the missing responses stay missing, which is the safe mistake. */
  private async readSaved(worker: string, sequence: Sequence): Promise<void> {
    const saved = await this.options.store.get(keyOf(worker)).catch(() => undefined);
    if (saved === undefined) return;
    sequence.saved = Number(saved);
    sequence.advanceTo(sequence.saved);
  }

  private checkSoon(): void {
    this.nextCheck ??= sleep(CHECK_MS, undefined, { ref: false })
      .then(() => this.check())
      .finally(() => {
        this.nextCheck = undefined;
        if ([...this.workers.values()].some((one) => one.isBehind || one.isUnsaved)) this.checkSoon();
      });
  }

  private async check(): Promise<void> {
    for (const [worker, sequence] of this.workers) {
      if (sequence.isBehind) await this.readSaved(worker, sequence);
      if (!sequence.isBehind) sequence.stalledChecks = 0;
      else if (++sequence.stalledChecks >= CHECKS_BEFORE_LOSS) this.options.onLoss(sequence.giveUp());
      if (!sequence.isUnsaved && Date.now() - sequence.usedAt > FORGET_AFTER_MS) this.workers.delete(worker);
    }
    // A slow store must not hold up the next check.
    this.saving ??= this.save().finally(() => (this.saving = undefined));
  }
}

const keyOf = (worker: string): string => `tap:${worker}`;
