import type { Column } from '../column.js';
import type { Goal } from '../goal.js';
import type { Option } from '../plan.js';
import type { PooledValue } from '../value.js';

/** The output of a term in a row that its rule would refuse. */
export const FAILS = Symbol('fails');
export type Output = PooledValue | undefined | typeof FAILS;

/** A candidate rule for a goal. The other files in this folder each generate terms of one kind. */
export interface Term {
  body: Record<string, unknown>;
  reads: readonly Column[];
  how: string;
  cost: number;
  output: (row: number) => Output;
  /** The term writes a value that only one example has. */
  isSeenOnce?: boolean;
}

/** A way to turn one source value into the wanted value. */
export interface ValueConversion {
  how: string;
  /** The steps to add to the rule. */
  steps?: Record<string, unknown>;
  /** Builds a CEL expression from that of the source. */
  expr?: (source: string) => string;
  /** The cost on top of `COST.conversion`. */
  cost?: number;
}

/** Runs the term on every row, and records where it is right, where it writes and where it fails. */
export function optionOf(goal: Goal, { body, reads, how, cost, output, isSeenOnce }: Term): Option {
  const { frame, wanted } = goal;
  const outputs = frame.rows.map((_, row) => output(row));
  const fires = frame.where((row) => outputs[row] !== undefined);
  const fails = outputs.includes(FAILS) ? frame.where((row) => outputs[row] === FAILS) : 0n;
  const right =
    goal.present &
    frame.where((row) => (outputs[row] as PooledValue | undefined)?.id === (wanted[row]?.id ?? -1));
  const rule = { goal, body, reads, how, conditions: [], fires, explains: right };
  return { plan: { rules: [rule], doubts: [], cost }, right, fires, fails, isPiecewise: false, isSeenOnce };
}
