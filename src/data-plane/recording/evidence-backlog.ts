import { setTimeout as sleep } from 'node:timers/promises';
import { RateSampler } from '../../foundation/util/rate-sampler.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import type { Evidence } from './evidence.js';
import type { Observation } from './recording.js';

export interface BacklogItem {
  caller: string;
  /** The item shows a new shape, so it stays when the rest of the backlog is dropped. */
  isNewShape: boolean;
  bytes: number;
  /** The result of `evidenceWeight`. */
  weight: number;
  /** Does the costly part of building the evidence. It returns nothing if the exchange turns out to be none. */
  load: () => Promise<Evidence | undefined>;
  /** This is called if the item is given up. */
  onSkipped: () => void;
}

export interface EvidenceBacklogOptions {
  derive: (batch: readonly Evidence[]) => Promise<void>;
  onError: (error: unknown) => void;
  maxBytes: number;
  /** Commands that serve no requests process every exchange, without pauses. */
  isUnlimited: boolean;
}

/** While requests keep coming, this many exchanges are processed each second. Each takes a few milliseconds of CPU. */
const PER_SECOND = 30;
const SAMPLED_PER_SECOND = 1;
/** In those rates, a larger exchange counts as several. */
const BYTES_PER_ITEM = 4 << 10;
const MAX_ITEMS = 1000;
const TICK_MS = 200;
const HURRIED_BATCH = 50;

/** Sampled standby is chosen to save CPU, so in the rates of all optional work one of its exchanges counts as several. */
export const sampleWeight = (sample: number | undefined): number => (sample ? Math.min(5, 1 / sample) : 1);

export const evidenceWeight = ({ sample }: Observation, bytes: number): number =>
  Math.max(sampleWeight(sample), bytes / BYTES_PER_ITEM);

/**
 * Queues recorded exchanges for the work that is too costly to do for each one on a busy sidecar: entities, vectors,
 * drift and accuracy. A burst is worked off when traffic pauses, or when an outage answer needs it. Under sustained
 * load the backlog would never catch up, so it is dropped, and only a sample is processed until the load falls.
 */
export class EvidenceBacklog {
  private items: BacklogItem[] = [];
  private active: readonly BacklogItem[] = [];
  private bytes = 0;
  private readonly sampler = new RateSampler({
    perSecond: PER_SECOND,
    burst: Infinity,
    sampledPerSecond: SAMPLED_PER_SECOND,
  });
  private lastTrafficAt = 0;
  private waiting = 0;
  private working: Promise<void> | undefined;
  private batch = Promise.resolve();
  private wake = new AbortController();

  constructor(private readonly options: EvidenceBacklogOptions) {}

  /** Whether there is time for an exchange that brings no news. */
  get hasSpareTime(): boolean {
    return this.options.isUnlimited || (!this.sampler.isSampling && this.items.length < PER_SECOND);
  }

  noteTraffic(): void {
    this.lastTrafficAt = performance.now();
  }

  /** Returns whether a new or changed response should be added. */
  admit(weight: number): boolean {
    return this.sampler.admit(weight);
  }

  add(item: BacklogItem): void {
    this.items.push(item);
    this.bytes += item.bytes;
    if (!this.options.isUnlimited && (this.items.length > MAX_ITEMS || this.bytes > this.options.maxBytes)) {
      this.sampler.startSampling();
      const kept = this.items.filter(({ isNewShape }) => isNewShape).slice(0, HURRIED_BATCH);
      for (const dropped of this.take(Infinity)) if (!kept.includes(dropped)) dropped.onSkipped();
      this.items = kept;
      this.bytes = kept.reduce((sum, { bytes }) => sum + bytes, 0);
    }
    this.working ??= this.work().finally(() => (this.working = undefined));
  }

  abandon(): void {
    for (const { onSkipped } of this.take(Infinity)) onSkipped();
  }

  /** Processes one caller's items first, or all of them, and returns whether that finished within `timeoutMs`. */
  async catchUp(timeoutMs: number, caller?: string): Promise<boolean> {
    const isWanted = (item: BacklogItem) => caller === undefined || item.caller === caller;
    const wanted = this.items.filter(isWanted);
    if (wanted.length === 0 && !this.active.some(isWanted)) return true;
    this.items = [...wanted, ...this.items.filter((item) => !isWanted(item))];
    const last = wanted.at(-1);
    this.waiting++;
    this.wake.abort();
    const finish = async (signal: AbortSignal) => {
      while (last && this.items.includes(last)) await sleep(1, undefined, { signal });
      await this.batch;
      return true;
    };
    return withDeadline(timeoutMs, Error, finish)
      .catch(() => false)
      .finally(() => this.waiting--);
  }

  private async work(): Promise<void> {
    const isHurried = () =>
      this.waiting > 0 || this.options.isUnlimited || performance.now() - this.lastTrafficAt > TICK_MS;
    for (let pauseMs = TICK_MS; this.items.length > 0;) {
      for (; pauseMs > 0 && !isHurried(); pauseMs -= TICK_MS) {
        this.wake = new AbortController();
        await sleep(TICK_MS, undefined, { signal: this.wake.signal }).catch(() => undefined);
      }
      this.active = this.take(isHurried() ? HURRIED_BATCH : (PER_SECOND * TICK_MS) / 1000);
      pauseMs = (this.active.reduce((sum, { weight }) => sum + weight, 0) * 1000) / PER_SECOND;
      await (this.batch = this.process(this.active));
      this.active = [];
    }
  }

  private async process(items: readonly BacklogItem[]): Promise<void> {
    try {
      const loaded = (await Promise.all(items.map(({ load }) => load()))).filter((one) => one !== undefined);
      // Compressed and large bodies take longer to prepare, so they may have joined the backlog out of order.
      await this.options.derive(loaded.sort((a, b) => a.recording.at - b.recording.at));
    } catch (error) {
      for (const { onSkipped } of items) onSkipped();
      this.options.onError(error);
    }
  }

  private take(maxWeight: number): BacklogItem[] {
    let weight = 0;
    const last = this.items.findIndex((item) => (weight += item.weight) >= maxWeight);
    const taken = this.items.splice(0, last + 1 || this.items.length);
    for (const { bytes } of taken) this.bytes -= bytes;
    return taken;
  }
}
