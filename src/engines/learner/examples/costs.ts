// The learner picks the mapping with the minimum description length. These are the lengths, roughly in bits: a rule is
// worth having when it costs less than listing the values that it explains.
import type { ColumnStep } from './column.js';
import { childrenOf, isTrivialValue, type PooledValue } from './value.js';

export const COST = {
  read: 1.5,
  /** Charged in full if the source's name has nothing in common with the target's, and less the more similar they are. */
  unlikeName: 5,
  /** For each step of a source path. An index such as `[1]` is less plausible than a selector such as `[type=text]`. */
  step: (step: ColumnStep): number =>
    typeof step === 'string' ? 0.1 : typeof step === 'number' && step !== 0 ? 2 : 0.4,
  fromRoot: 1.5,
  nearAnchor: 0.8,
  conversion: 2,
  table: 2,
  tableEntry: 1.5,
  arithmetic: 3,
  condition: 4,
  conditionStep: 0.5,
  /** Replaces `condition` if the test is on a value that the rule reads anyway. */
  conditionOnSource: 1.5,
  /** A discount for a condition or a table on a discriminator field such as `type`. */
  tagBonus: 2.5,
  extraCase: 1,
  /** For a rule that would write where the object around it is absent. */
  noisy: 1,
  carry: 2.5,
  /** A discount on a carry, for each key that only some examples have. */
  optionalKey: 1,
  dropUnused: 2.5,
  dropUsed: 0.5,
  structure: 0.5,
  /** For each element, when a list is explained position by position like a tuple. */
  position: 4,
  /** For each example that is left unexplained, on top of its value. */
  unexplained: 7,
};

const literalCosts = new WeakMap<PooledValue, number>();

/** The cost of a constant. Trivial values are cheap, as they match unrelated fields by chance; others exceed a copy. */
export function literalCost(value: PooledValue): number {
  if (isTrivialValue(value)) return 4;
  if (value.text !== undefined) return value.text === '1' ? 5.5 : 8 + Math.min(value.text.length, 80) * 0.4;
  let cost = literalCosts.get(value);
  if (cost === undefined) {
    cost = childrenOf(value).reduce((sum, child) => sum + literalCost(child), COST.structure / 2);
    if (value.items) cost += COST.position * value.items.length;
    literalCosts.set(value, cost);
  }
  return cost;
}
