/** After this many failures in a row, the model is left alone. */
const MAX_FAILURES = 3;
const PROBE_AFTER_MS = 10_000;

/** A circuit breaker that keeps a slow or failing model from adding its timeout to every outage answer. */
export class ModelBreaker {
  private failures = 0;
  private probeAt = 0;

  get isOpen(): boolean {
    return this.failures >= MAX_FAILURES;
  }

  /** Whether it is time to try the model again. It says so to one caller in each interval. */
  takeProbe(): boolean {
    if (Date.now() < this.probeAt) return false;
    this.probeAt = Date.now() + PROBE_AFTER_MS;
    return true;
  }

  succeeded(): void {
    this.failures = 0;
  }

  failed(): void {
    this.failures++;
    this.probeAt = Date.now() + PROBE_AFTER_MS;
  }
}
