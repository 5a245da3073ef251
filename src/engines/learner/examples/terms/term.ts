import type { Column } from '../column.js';
import type { Goal } from '../goal.js';
import type { Option } from '../plan.js';
import type { Value } from '../value.js';

/** The rule would refuse this row. */
export const FAILS = Symbol('fails');
export type Output = Value | undefined | typeof FAILS;

/** A single rule that might give the goal's values. */
export interface Term {
  body: Record<string, unknown>;
  reads: readonly Column[];
  how: string;
  cost: number;
  output: (row: number) => Output;
}

/** Tries the term on every row. */
export function optionOf(goal: Goal, { body, reads, how, cost, output }: Term): Option {
  const { frame, wanted } = goal;
  const outputs = frame.rows.map((_, row) => output(row));
  const fires = frame.where((row) => outputs[row] !== undefined);
  const fails = outputs.includes(FAILS) ? frame.where((row) => outputs[row] === FAILS) : 0n;
  const right =
    goal.present & frame.where((row) => (outputs[row] as Value | undefined)?.id === (wanted[row]?.id ?? -1));
  const step = { goal, body, reads, how, conditions: [], fires, explains: right };
  return { plan: { steps: [step], doubts: [], cost }, right, fires, fails, isPiecewise: false };
}
