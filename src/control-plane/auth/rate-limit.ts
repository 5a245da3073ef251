import { LRUCache } from 'lru-cache';
import { SqoinError } from '../../foundation/util/errors.js';

const WINDOW_MS = 60_000;
const MAX_COUNTED = 10_000;

export class RateLimited extends SqoinError {
  constructor(
    setting: string,
    readonly retryAfterSeconds: number,
  ) {
    super('RATE_LIMITED', `${setting} is used up; try again in ${retryAfterSeconds} s`);
  }
}

/** A fixed-window limit of calls per minute for each name. Replicas do not share their counts. */
export class RateLimiter {
  private readonly windows = new LRUCache<string, { count: number; endsAt: number }>({ max: MAX_COUNTED });

  constructor(
    private readonly setting: string,
    private readonly limit: () => number,
  ) {}

  check(name: string): void {
    const { count, endsAt } = this.windowOf(name);
    if (count >= this.limit()) throw new RateLimited(this.setting, Math.ceil((endsAt - Date.now()) / 1000));
  }

  consume(name: string): void {
    this.check(name);
    const window = this.windowOf(name);
    this.windows.set(name, { ...window, count: window.count + 1 });
  }

  private windowOf(name: string): { count: number; endsAt: number } {
    const window = this.windows.get(name);
    return window && window.endsAt > Date.now() ? window : { count: 0, endsAt: Date.now() + WINDOW_MS };
  }
}

/** Limits how many long-lived connections each organisation has open. */
export class ConnectionLimiter {
  private readonly counts = new Map<string, number>();

  constructor(
    private readonly what: string,
    private readonly limit: number,
  ) {}

  /** Counts one connection, or throws at the limit. Returns the function that releases it. */
  acquire(org: string): () => void {
    const add = (count: number) => void this.counts.set(org, (this.counts.get(org) ?? 0) + count);
    if (this.counts.get(org) === this.limit)
      throw new SqoinError('BUSY', `your organisation has ${this.limit} ${this.what} open`);
    add(1);
    return () => add(-1);
  }
}
