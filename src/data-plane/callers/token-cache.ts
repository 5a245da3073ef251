import { LRUCache } from 'lru-cache';
import { withDeadline } from '../../foundation/util/deadline.js';
import type { VerifiedToken } from './principal.js';

type Result = VerifiedToken | undefined;

const MAX_BYTES = 32 << 20;
const ENTRY_OVERHEAD_BYTES = 300;
const MAX_PENDING = 10_000;
/** Nothing waits longer than this for a key set or for the store. A later result is still cached. */
const WAIT_MS = 1000;
/** An unknown token may be on its way from another replica, so it is checked again soon, and then less and less often. */
const FIRST_RECHECK_MS = 100;
const LAST_RECHECK_MS = 60_000;

/** Caches what is known about each token, so that a token in steady use is resolved synchronously. */
export class TokenCache {
  private readonly known = new LRUCache<string, { result: Result; checkedAt: number; freshMs: number }>({
    maxSize: MAX_BYTES,
    sizeCalculation: (_, token) => token.length + ENTRY_OVERHEAD_BYTES,
  });
  private readonly pending = new Map<string, Promise<Result>>();

  /** If `verify` rejects, the last result stands. */
  constructor(private readonly verify: (token: string, isNew: boolean) => Promise<Result>) {}

  get(token: string): Result | Promise<Result> {
    const known = this.known.get(token);
    if (known && Date.now() - known.checkedAt < known.freshMs) return known.result;
    const pending = this.pending.get(token) ?? this.check(token);
    // A genuine token is checked again in the background.
    return known?.result ?? pending;
  }

  forget(token: string): void {
    this.known.delete(token);
    this.pending.delete(token);
  }

  clear(): void {
    this.known.clear();
  }

  private check(token: string): Promise<Result> | undefined {
    if (this.pending.size >= MAX_PENDING) return undefined;
    const before = this.known.peek(token);
    const checking = this.verify(token, !before)
      .catch(() => before?.result)
      .then((result) => {
        if (this.pending.get(token) !== bounded) return result;
        this.pending.delete(token);
        const backoffMs = before ? Math.min(before.freshMs * 2, LAST_RECHECK_MS) : FIRST_RECHECK_MS;
        this.known.set(token, {
          result,
          checkedAt: Date.now(),
          freshMs: result ? LAST_RECHECK_MS : backoffMs,
        });
        return result;
      });
    const bounded: Promise<Result> = withDeadline(WAIT_MS, Error, () => checking).catch(() => undefined);
    this.pending.set(token, bounded);
    return bounded;
  }
}
