import type { Column } from './column.js';
import type { Condition } from './conditions.js';
import type { InputFrame } from './frame.js';
import type { Goal } from './goal.js';
import { union, type Rows } from './rows.js';

/** A rule of the mapping while it is still being learned. */
export interface PlannedRule {
  goal: Goal;
  /** The rule's keys in the mapping, other than `target`, the conditions and the nested mappings. */
  body: Record<string, unknown>;
  conditions: readonly Condition[];
  reads: readonly Column[];
  /** The rows in which it writes, or fails. */
  fires: Rows;
  /** The rows that it explains. */
  explains: Rows;
  /** The phrase that starts the rule's evidence, such as "copied". repair/certainty.ts tests for some of these. */
  how: string;
  /** Other sources that fit the examples about as well. */
  rivals?: readonly Column[];
  /** Some examples of its target are left unexplained. */
  isContradicted?: boolean;
  filter?: readonly Condition[];
  each?: Nested;
  /** Rules on the same frame that build the value. */
  with?: RulePlan;
  /** Set if the rule copies a whole object, except for the keys in `drop`. */
  carry?: { drop: readonly string[]; keyCase: string | undefined };
}

export interface Nested {
  frame: InputFrame;
  plan: RulePlan;
  /** The elements that pass the filter. */
  rows: Rows;
}

/** Examples that no rule explains. Inputs that are like them will be refused. */
export interface Doubt {
  goal: Goal;
  rows: Rows;
  conditions: readonly Condition[];
  fires: Rows;
}

/** The rules that explain a goal, the rows that they leave unexplained, and their total description length. */
export interface RulePlan {
  rules: readonly PlannedRule[];
  doubts: readonly Doubt[];
  cost: number;
}

/** The search's entry point, passed to the modules for objects and lists so that they can recurse into their parts. */
export type Explain = (goal: Goal) => RulePlan;

export const EMPTY_PLAN: RulePlan = { rules: [], doubts: [], cost: 0 };

/** One way to explain some of a goal's rows. */
export interface Option {
  plan: RulePlan;
  /** The rows in which it writes what is wanted. */
  right: Rows;
  /** The rows in which it writes, or fails. */
  fires: Rows;
  /** The rows in which it would refuse the input, which no later rule can undo. */
  fails: Rows;
  /** The option writes a value part by part, so it merges with an earlier value instead of replacing it. */
  isPiecewise: boolean;
  /** The option writes a value that only one example has. */
  isSeenOnce?: boolean | undefined;
}

export const hasDoubts = (plan: RulePlan): boolean =>
  plan.doubts.length > 0 || plan.rules.some(({ each }) => each && hasDoubts(each.plan));

export function joinPlans(plans: readonly RulePlan[], extraCost = 0): RulePlan {
  return {
    rules: plans.flatMap((plan) => plan.rules),
    doubts: plans.flatMap((plan) => plan.doubts),
    cost: plans.reduce((sum, plan) => sum + plan.cost, extraCost),
  };
}

/** Makes an option of a plan that is right in `rows`, and is assumed to fail wherever else it writes. */
export function piecewise(plan: RulePlan, rows: Rows): Option {
  const fires = union([...plan.rules, ...plan.doubts].map((part) => part.fires));
  return { plan, right: rows, fires, fails: fires & ~rows, isPiecewise: true };
}

/** Adds a guard to the plan's rules, except to those that write nothing anyway where the guard is false. */
export function guarded(plan: RulePlan, guard: readonly Condition[], rows: Rows): RulePlan {
  const restrict = <T extends PlannedRule | Doubt>(part: T): T => {
    const needed = guard.filter((condition) => (part.fires & rows & ~condition.rows) !== 0n);
    const fires = needed.reduce((left, condition) => left & condition.rows, part.fires);
    return { ...part, conditions: [...needed, ...part.conditions], fires };
  };
  return { ...plan, rules: plan.rules.map(restrict), doubts: plan.doubts.map(restrict) };
}
