import type { Settings } from '../../foundation/config/settings.js';

export type BreakerSettings = Pick<Settings['fallback'], 'timeoutsToFailFast' | 'probeSeconds'>;

/** After this long without a report, an upstream is no longer assumed to hang. */
const FORGET_MS = 60_000;
/** Keys come from the Host header, so their number has to be bounded. */
const MAX_TRACKED = 1000;

/** Opens for an upstream after several timeouts in a row, so that callers need not each wait to find out. */
export class CircuitBreaker {
  private readonly timeouts = new Map<string, { inARow: number; lastAt: number; probedAt: number }>();

  constructor(private readonly settings: BreakerSettings) {}

  /** Whether no upstream has timed out lately, in which case a success needs no report. */
  get isIdle(): boolean {
    return this.timeouts.size === 0;
  }

  report(key: string, hasTimedOut: boolean): void {
    const now = Date.now();
    const known = this.current(key);
    this.timeouts.delete(key);
    if (!hasTimedOut) return;
    const wasOpen = (known?.inARow ?? 0) >= this.settings.timeoutsToFailFast;
    if (this.timeouts.size >= MAX_TRACKED) this.timeouts.clear();
    this.timeouts.set(key, {
      inARow: (known?.inARow ?? 0) + 1,
      lastAt: now,
      probedAt: known && wasOpen ? known.probedAt : now,
    });
  }

  isOpen(key: string): boolean {
    const { timeoutsToFailFast } = this.settings;
    return timeoutsToFailFast > 0 && (this.current(key)?.inARow ?? 0) >= timeoutsToFailFast;
  }

  /** Like `isOpen`, except that one request in each `fallback.probeSeconds` is let through as a probe. */
  blocks(key: string): boolean {
    const known = this.current(key);
    if (!known || !this.isOpen(key)) return false;
    if (Date.now() - known.probedAt < this.settings.probeSeconds * 1000) return true;
    known.probedAt = Date.now();
    return false;
  }

  private current(key: string) {
    const known = this.timeouts.get(key);
    return known && Date.now() - known.lastAt < FORGET_MS ? known : undefined;
  }
}
