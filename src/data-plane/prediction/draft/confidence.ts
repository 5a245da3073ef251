import { leavesOf } from '../../../foundation/json/convert.js';
import type { Json } from '../../../foundation/json/value.js';

/** The probability that a value from each origin is right. Calibration corrects these estimates. */
export const PROBABILITY = {
  sent: 0.97,
  assumed: 0.75,
  known: 0.98,
  substituted: 0.85,
  clock: 0.45,
  unknown: 0.05,
  fresh: 0,
};

/** Counts the values that go into a draft, to estimate how much of it is right. */
export class ConfidenceTally {
  /** The paths of the fields whose values are unknown. They are rendered as null, or as an empty list. */
  readonly unknown: string[] = [];
  readonly freshIds: string[] = [];
  private expected = 0;
  private count = 0;
  private freshCount = 0;

  /** The share of the values so far that is expected to be right. */
  get expectedAccuracy(): number {
    return this.count === 0 ? 1 : this.expected / this.count;
  }

  /** The share of the values that are not generated ids. */
  get maxConfidence(): number {
    return this.count === 0 ? 1 : 1 - this.freshCount / this.count;
  }

  add(value: Json, probability: number): Json {
    const leaves = Math.max(1, leavesOf(value).length);
    this.expected += leaves * probability;
    this.count += leaves;
    if (probability === PROBABILITY.fresh) this.freshCount += leaves;
    return value;
  }
}
