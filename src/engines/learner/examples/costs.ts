// The learner prefers the shortest description of the examples. These are the lengths, in rough bits:
// a rule is worth having when it costs less than the values that it explains.
import type { ColumnStep } from './column.js';
import { childrenOf, isBlank, type Value } from './value.js';

export const COST = {
  read: 1.5,
  /** In full for a source whose name has nothing in common with the target's. */
  unlikeName: 5,
  /** A position in a list says less about an element than its type does. */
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
  /** For a condition on the value that the rule reads anyway. */
  conditionOnSource: 1.5,
  /** Off a condition on a field such as `type`. */
  tagBonus: 2.5,
  extraCase: 1,
  /** For a rule that would write where the object around it is absent. */
  noisy: 1,
  carry: 2.5,
  /** Off a carry, for each key that only some examples have. */
  optionalKey: 1,
  dropUnused: 2.5,
  dropUsed: 0.5,
  structure: 0.5,
  /** For treating a list as fixed places. */
  position: 4,
  /** For each example that is left unexplained, on top of its value. */
  unexplained: 7,
};

const literalCosts = new WeakMap<Value, number>();

/** Blank values are cheap, since they match unrelated fields by chance. Any other is dearer than a copy. */
export function literalCost(value: Value): number {
  if (isBlank(value)) return 4;
  if (value.text !== undefined) return value.text === '1' ? 5.5 : 8 + Math.min(value.text.length, 80) * 0.4;
  let cost = literalCosts.get(value);
  if (cost === undefined) {
    cost = childrenOf(value).reduce((sum, child) => sum + literalCost(child), COST.structure / 2);
    if (value.items) cost += COST.position * value.items.length;
    literalCosts.set(value, cost);
  }
  return cost;
}
