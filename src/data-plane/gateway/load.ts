import type { Limits } from '../../foundation/config/settings.js';

export type Excess = 'maxInFlight' | 'maxHeldBytes' | 'maxDelayMs';

/** Once requests have waited too long, far less waiting is allowed until this much time has passed with no refusal. */
const WARY_MS = 1000;
const SHARE_WHILE_WARY = 0.1;

/** What one process has on its hands. */
export class Load {
  inFlight = 0;
  heldBytes = 0;
  private waryUntil = 0;

  /**
   * The limit that a request would break with `bytes` more of its body, after it has waited since `sentBy`.
   * Holding the wait to its limit would leave a standing queue, so after one refusal that is worked off.
   */
  excess(limits: Limits, bytes: number, sentBy: number, now = performance.now()): Excess | undefined {
    if (this.inFlight > limits.maxInFlight) return 'maxInFlight';
    if (bytes > 0 && this.heldBytes > 0 && this.heldBytes + bytes > limits.maxHeldBytes)
      return 'maxHeldBytes';
    if (now - sentBy <= limits.maxDelayMs * (now < this.waryUntil ? SHARE_WHILE_WARY : 1)) return undefined;
    this.waryUntil = now + WARY_MS;
    return 'maxDelayMs';
  }
}
