import type { Limits } from '../../foundation/config/settings.js';

/** After a request has waited too long, a tenth of the usual wait is allowed until this much time passes with none shed. */
const RECOVERY_MS = 1000;
const DELAY_SHARE_IN_RECOVERY = 0.1;

/** Measures the work that one process has taken on. The Envoy adapter updates it, and the load shedder reads it. */
export class LoadMonitor {
  inFlight = 0;
  heldBytes = 0;
  private recoversAt = 0;

  /**
   * Returns the limit that a request breaks, if any. Its `bodyBytes` are already counted, and one body alone is always
   * admitted. Merely holding the wait to its limit would leave a standing queue, so the limit is lowered to drain it.
   */
  excess(limits: Limits, bodyBytes: number, sentAt: number, now = performance.now()) {
    if (this.inFlight > limits.maxInFlight) return 'maxInFlight';
    if (bodyBytes > 0 && this.heldBytes > Math.max(bodyBytes, limits.maxHeldBytes)) return 'maxHeldBytes';
    if (now - sentAt <= limits.maxDelayMs * (now < this.recoversAt ? DELAY_SHARE_IN_RECOVERY : 1))
      return undefined;
    this.recoversAt = now + RECOVERY_MS;
    return 'maxDelayMs';
  }
}
