export interface RateSamplerOptions {
  /** Every event is admitted up to this sustained rate. */
  perSecond: number;
  /** This many events above that rate are admitted too, before sampling starts. */
  burst: number;
  /** The rate that is admitted while sampling. */
  sampledPerSecond: number;
}

/** Admits every event at modest rates. Past that it admits a small sample, until the rate has been modest for a second. */
export class RateSampler {
  isSampling = false;
  /** The events that the sustained rate has not paid for yet, as in a leaky bucket. */
  private excess = 0;
  private lastEventAt = 0;
  private nextSampleAt = 0;

  constructor(private readonly options: RateSamplerOptions) {}

  startSampling(now = performance.now()): void {
    Object.assign(this, { isSampling: true, excess: this.options.perSecond, lastEventAt: now });
  }

  /** An event with a `weight` of 3 counts as three. */
  admit(weight = 1, now = performance.now()): boolean {
    const { perSecond, burst, sampledPerSecond } = this.options;
    this.excess = Math.max(0, this.excess - ((now - this.lastEventAt) / 1000) * perSecond);
    this.lastEventAt = now;
    if (this.excess === 0) this.isSampling = false;
    this.excess += weight;
    this.isSampling ||= this.excess > burst;
    if (!this.isSampling) return true;
    this.excess = Math.min(this.excess, perSecond);
    if (now < this.nextSampleAt) return false;
    this.nextSampleAt = now + (weight * 1000) / sampledPerSecond;
    return true;
  }
}
