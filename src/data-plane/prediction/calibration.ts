import type { Store } from '../../foundation/store/store.js';
import type { FallbackAnswer } from './answer.js';

/** Answers are grouped by route, by kind, and by their raw confidence into this many bins. */
const BINS = 5;
const DAY_MS = 24 * 60 * 60 * 1000;
/** The raw confidence counts as this many measurements, so that a few unlucky ones do not swing the result. */
const WEIGHT_OF_ESTIMATE = 5;
const MIN_MEASUREMENTS = 5;
const REFRESH_MS = 10_000;
/** One atomic counter packs the count (times 1e9) and the sum of (1 + accuracy − confidence) in hundredths. */
const ONE_MEASUREMENT = 1e9;
const HUNDREDTHS = 100;

type Estimate = Pick<FallbackAnswer, 'mode' | 'kind' | 'confidence'>;

/** Corrects confidence by the errors that accuracy sampling measured today and yesterday, on all replicas. */
export class Calibration {
  private readonly known = new Map<string, { total: number; at: number }>();

  constructor(private readonly store: Store) {}

  async addMeasurement(route: string, estimate: Estimate, accuracy: number): Promise<void> {
    const group = groupOf(route, estimate);
    const error = Math.round((1 + accuracy - estimate.confidence) * HUNDREDTHS);
    await this.store.add(keyOf(group, 0), ONE_MEASUREMENT + error, 2 * DAY_MS);
    this.known.delete(group);
  }

  /** The raw confidence, shifted by the mean error of its group. Shifting keeps the order within a group. */
  async confidenceOf(route: string, estimate: Estimate): Promise<number> {
    const group = groupOf(route, estimate);
    let known = this.known.get(group);
    if (!known || Date.now() - known.at > REFRESH_MS) {
      const days = await Promise.all([0, 1].map((daysAgo) => this.store.get(keyOf(group, daysAgo))));
      known = { total: days.reduce((sum, text) => sum + Number(text ?? 0), 0), at: Date.now() };
      this.known.set(group, known);
    }
    const count = Math.floor(known.total / ONE_MEASUREMENT);
    if (count < MIN_MEASUREMENTS) return estimate.confidence;
    const errors = (known.total % ONE_MEASUREMENT) / HUNDREDTHS - count;
    return Math.max(0, Math.min(1, estimate.confidence + errors / (count + WEIGHT_OF_ESTIMATE)));
  }
}

const groupOf = (route: string, { mode, kind, confidence }: Estimate): string =>
  `${route}:${kind ?? mode}:${Math.min(BINS - 1, Math.floor(confidence * BINS))}`;

const keyOf = (group: string, daysAgo: number): string =>
  `calibration:${group}:${Math.floor(Date.now() / DAY_MS) - daysAgo}`;
