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

/** So many a minute for each name, counted by this process alone. */
export class RateLimit {
  private readonly windows = new LRUCache<string, { count: number; endsAt: number }>({ max: MAX_COUNTED });

  constructor(
    private readonly setting: string,
    private readonly limit: () => number,
  ) {}

  check(name: string): void {
    const { count, endsAt } = this.windowOf(name);
    if (count >= this.limit()) throw new RateLimited(this.setting, Math.ceil((endsAt - Date.now()) / 1000));
  }

  spend(name: string): void {
    this.check(name);
    const window = this.windowOf(name);
    this.windows.set(name, { ...window, count: window.count + 1 });
  }

  private windowOf(name: string): { count: number; endsAt: number } {
    const window = this.windows.get(name);
    return window && window.endsAt > Date.now() ? window : { count: 0, endsAt: Date.now() + WINDOW_MS };
  }
}

/** Connections that last, counted for each organisation. */
export class Seats {
  private readonly taken = new Map<string, number>();

  constructor(
    private readonly what: string,
    private readonly limit: number,
  ) {}

  /** Gives the way to leave. */
  take(org: string): () => void {
    const add = (count: number) => void this.taken.set(org, (this.taken.get(org) ?? 0) + count);
    if (this.taken.get(org) === this.limit)
      throw new SqoinError('BUSY', `your organisation has ${this.limit} ${this.what} open`);
    add(1);
    return () => add(-1);
  }
}
