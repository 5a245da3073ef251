import type { Column } from './column.js';
import type { Condition } from './conditions.js';
import type { Frame } from './frame.js';
import type { Goal } from './goal.js';
import { union, type Rows } from './rows.js';

/** A rule of the mapping while it is still being learned. */
export interface Step {
  goal: Goal;
  /** Its keys other than `target`, the conditions and the nested mappings. */
  body: Record<string, unknown>;
  conditions: readonly Condition[];
  reads: readonly Column[];
  /** The rows in which it writes, or fails. */
  fires: Rows;
  /** The rows that it explains. */
  explains: Rows;
  /** For the evidence: "copied", "converted from a date". */
  how: string;
  /** Other sources that fit the examples about as well. */
  rivals?: readonly Column[];
  /** Some examples of its target are left unexplained. */
  isContradicted?: boolean;
  filter?: readonly Condition[];
  each?: Nested;
  /** Rules on the same frame that build the value. */
  with?: Plan;
  /** The source's own keys are kept, but for these. */
  carry?: { drop: readonly string[]; keyCase: string | undefined };
}

export interface Nested {
  frame: Frame;
  plan: Plan;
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

export interface Plan {
  steps: readonly Step[];
  doubts: readonly Doubt[];
  cost: number;
}

export const EMPTY_PLAN: Plan = { steps: [], doubts: [], cost: 0 };

/** One way to explain some of a goal's rows. */
export interface Option {
  plan: Plan;
  /** The rows in which it writes what is wanted. */
  right: Rows;
  /** The rows in which it writes, or fails. */
  fires: Rows;
  /** The rows in which it would refuse the input, so that not even a later rule can make up for it. */
  fails: Rows;
  /** It writes the parts of a value one by one, and so merges with an earlier value where a rule replaces it. */
  isPiecewise: boolean;
}

export function joinPlans(plans: readonly Plan[], extraCost = 0): Plan {
  return {
    steps: plans.flatMap((plan) => plan.steps),
    doubts: plans.flatMap((plan) => plan.doubts),
    cost: plans.reduce((sum, plan) => sum + plan.cost, extraCost),
  };
}

/** A plan that is right in `rows`, and of which nothing is known in the others. */
export function piecewise(plan: Plan, rows: Rows): Option {
  const fires = union([...plan.steps, ...plan.doubts].map((part) => part.fires));
  return { plan, right: rows, fires, fails: fires & ~rows, isPiecewise: true };
}

/** Puts the plan under a guard. A rule that is silent anyway where the guard fails stays without it. */
export function guarded(plan: Plan, guard: readonly Condition[], rows: Rows): Plan {
  const restrict = <T extends Step | Doubt>(part: T): T => {
    const needed = guard.filter((condition) => (part.fires & rows & ~condition.rows) !== 0n);
    const fires = needed.reduce((left, condition) => left & condition.rows, part.fires);
    return { ...part, conditions: [...needed, ...part.conditions], fires };
  };
  return { ...plan, steps: plan.steps.map(restrict), doubts: plan.doubts.map(restrict) };
}
