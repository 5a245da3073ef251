import type { Settings } from '../../foundation/config/settings.js';

/** With no news for this long, an upstream is no longer known to hang. */
const FORGET_MS = 60_000;
/** Keys come from the Host header. */
const MAX_TRACKED = 1000;

/** Which upstreams are known to hang, so that callers need not each find out by waiting. */
export class Timeouts {
  private readonly hanging = new Map<string, { inARow: number; lastAt: number; probedAt: number }>();

  constructor(private readonly settings: Pick<Settings['fallback'], 'timeoutsToFailFast' | 'probeSeconds'>) {}

  get anyHangs(): boolean {
    return this.hanging.size > 0;
  }

  report(key: string, hasHung: boolean): void {
    const now = Date.now();
    const known = this.current(key);
    this.hanging.delete(key);
    if (!hasHung) return;
    const wasHanging = (known?.inARow ?? 0) >= this.settings.timeoutsToFailFast;
    if (this.hanging.size >= MAX_TRACKED) this.hanging.clear();
    this.hanging.set(key, {
      inARow: (known?.inARow ?? 0) + 1,
      lastAt: now,
      probedAt: known && wasHanging ? known.probedAt : now,
    });
  }

  isHanging(key: string): boolean {
    const { timeoutsToFailFast } = this.settings;
    return timeoutsToFailFast > 0 && (this.current(key)?.inARow ?? 0) >= timeoutsToFailFast;
  }

  /** Like `isHanging`, but says no to one request in each interval, which goes through as a probe. */
  spares(key: string): boolean {
    const known = this.current(key);
    if (!known || !this.isHanging(key)) return false;
    if (Date.now() - known.probedAt < this.settings.probeSeconds * 1000) return true;
    known.probedAt = Date.now();
    return false;
  }

  private current(key: string) {
    const known = this.hanging.get(key);
    return known && Date.now() - known.lastAt < FORGET_MS ? known : undefined;
  }
}
