// Learns the mapping inside `each`. The elements of the source list become the rows of a frame of their own.
import type { Column } from './column.js';
import type { Condition } from './conditions.js';
import { COST } from './costs.js';
import { InputFrame } from './frame.js';
import type { Goal } from './goal.js';
import { Guards } from './guards.js';
import type { Explain, RulePlan, PlannedRule } from './plan.js';
import { NO_ROWS, hasRow, type Rows } from './rows.js';
import { explainBlock } from './trees.js';
import type { PooledValue } from './value.js';

/** A list that a rule can iterate over: a column, perhaps after a step such as `toList`. */
export interface ListSource {
  column: Column;
  steps: Record<string, unknown>;
  /** The list in each row of the frame. */
  lists: readonly (readonly PooledValue[] | undefined)[];
}

/** For each row that takes part, what each source element becomes. Undefined is an element that is left out. */
export type ElementPairing = ReadonlyMap<number, readonly (PooledValue | undefined)[]>;

/** The rule that maps the list, with a filter if elements are left out. Undefined if no filter tells them apart. */
export function mapElements(
  goal: Goal,
  source: ListSource,
  pairing: ElementPairing,
  explain: Explain,
): RulePlan | undefined {
  const { frame } = goal;
  const owners = source.lists.flatMap((items = [], row) =>
    items.map((value, index) => ({ value, index, row })),
  );
  const inner = frame.memo(source, () => {
    const rows = owners.map(({ value, index, row }) => ({
      value,
      index,
      example: frame.rows[row]?.example ?? 0,
    }));
    return new InputFrame(frame.pool, rows, source.column.names, frame.root ?? frame);
  });
  const wanted = owners.map(({ row, index }) => pairing.get(row)?.[index]);
  const rows = inner.where((element) => pairing.has(owners[element]?.row ?? -1));
  const all = goal.with({
    frame: inner,
    rows,
    wanted,
    target: [],
    label: `${goal.label}[*]`,
    quiet: NO_ROWS,
    anchor: undefined,
  });
  if (all.present === NO_ROWS) return undefined;

  const filter = filterOf(all);
  if (!filter) return undefined;
  const mapped = all.present & inner.where((element) => owners[element]?.value.kind !== 'null');
  const isUnchanged = all.presentList.every((element) => wanted[element]?.id === owners[element]?.value.id);
  const each = isUnchanged ? undefined : explainBlock(all.with({ rows: mapped }), explain);
  const rule: PlannedRule = {
    goal,
    body: { source: source.column.source, ...source.steps },
    filter: filter.conditions,
    ...(each && { each }),
    conditions: [],
    reads: [source.column],
    how: each ? 'mapped' : 'filtered',
    fires: frame.present(source.column),
    explains: frame.where((row) => pairing.has(row)),
  };
  const readCost =
    Math.min(goal.readCost(source.column), COST.read + COST.conversion) + Object.keys(source.steps).length;
  return { rules: [rule], doubts: [], cost: readCost + filter.cost + (each?.plan.cost ?? 0) };
}

function filterOf(elements: Goal): { conditions: Condition[]; cost: number } | undefined {
  const leftOut: Rows = elements.rows & ~elements.present;
  if (leftOut === NO_ROWS) return { conditions: [], cost: 0 };
  const guards = new Guards(elements);
  return [guards.narrow(elements.present, leftOut), ...guards.separate(elements.present, leftOut, [])]
    .filter(
      ({ rows }) => (rows & leftOut) === NO_ROWS && elements.presentList.every((row) => hasRow(rows, row)),
    )
    .sort((a, b) => a.cost - b.cost)[0];
}
