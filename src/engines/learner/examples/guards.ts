import { pathSimilarity } from '../../../foundation/json/name-similarity.js';
import type { Column } from './column.js';
import { celLiteral, conditionsOf, type Condition } from './conditions.js';
import { COST } from './costs.js';
import { isTagName } from './frame.js';
import type { Goal } from './goal.js';
import { NO_ROWS, countRows, union, type Rows } from './rows.js';
import { thresholdsBetween } from './thresholds.js';

/** Conditions that must all hold. */
export interface Guard {
  conditions: Condition[];
  rows: Rows;
  cost: number;
}

const MAX_CONDITIONS = 3;
const MAX_ALTERNATIVES = 16;
/** Many columns split the rows in the same way. Only the first, which are the shallowest, are considered. */
const MAX_ALIKE = 40;

/** A condition that costs less than this much more than the chosen one fits the examples as well. */
const RIVAL_MARGIN = 4;

/** Finds conditions for the rules of one goal. */
export class Guards {
  private readonly byRows: Map<Rows, Condition[]>;
  /** Groups the conditions by how they split the goal's rows, so that each split is tried once. */
  private readonly splits = new Map<Rows, Condition[]>();
  private readonly cheapest = new Map<Rows, { condition: Condition; cost: number }>();

  constructor(private readonly goal: Goal) {
    this.byRows = goal.frame.memo(conditionsOf, conditionsOf);
    for (const [rows, conditions] of this.byRows) {
      const split = rows & goal.rows;
      if (split === NO_ROWS || split === goal.rows) continue;
      const alike = this.splits.get(split);
      if (alike) alike.push(...conditions.slice(0, MAX_ALIKE));
      else this.splits.set(split, conditions.slice(0, MAX_ALIKE));
    }
  }

  /** Finds guards that pass none of `bad`: the one that passes most of `good`, and a few others. */
  separate(good: Rows, bad: Rows, reads: readonly Column[]): Guard[] {
    const clean = [...this.splits.keys()]
      .filter((split) => (split & bad) === NO_ROWS && (split & good) !== NO_ROWS)
      .map((split) => ({ split, count: countRows(split & good) }))
      .sort((a, b) => b.count - a.count);
    const most = clean[0]?.count ?? 0;
    const singles = clean
      .filter(({ count }) => count >= most / 2)
      .slice(0, 12)
      .map(({ split }) => this.guardOf([split], reads));
    const narrowed = this.narrow(good, bad, reads);
    const compound = narrowed.conditions.length > 1 && (narrowed.rows & bad) === NO_ROWS ? [narrowed] : [];
    const isSolved = most === countRows(good);
    const limits = (isSolved ? [] : thresholdsBetween(this.goal.frame, good, bad)).map((condition) => ({
      conditions: [condition],
      rows: condition.rows,
      cost: this.costOf(condition),
    }));
    return [
      ...singles,
      ...this.widen(singles, good, bad),
      ...compound,
      ...limits,
      ...this.anySource(good, bad, reads),
    ];
  }

  /** Finds a guard that passes all of `good`, and as little of `bad` as `limit` conditions allow. */
  narrow(good: Rows, bad: Rows, reads: readonly Column[] = [], limit = MAX_CONDITIONS): Guard {
    const covering = [...this.splits.keys()].filter((split) => (good & ~split) === NO_ROWS);
    const chosen: Rows[] = [];
    for (let left = bad; left !== NO_ROWS && chosen.length < limit;) {
      const counts = covering.map((split) => countRows(split & left));
      const fewest = Math.min(...counts);
      if (fewest >= countRows(left)) break;
      const best = covering
        .filter((_, index) => counts[index] === fewest)
        .reduce((a, b) => (this.pick(b, reads).cost < this.pick(a, reads).cost ? b : a));
      chosen.push(best);
      left &= best;
    }
    return this.guardOf(chosen, reads);
  }

  /** The conditions that hold in some of these rows and in no others, one for each field, the likeliest first. */
  peculiarTo(rows: Rows): Condition[] {
    const ranked = [...this.splits]
      .filter(([split]) => (split & ~rows) === NO_ROWS)
      .flatMap(([, conditions]) =>
        conditions.map((condition) => ({ condition, cost: this.costOf(condition) })),
      )
      .sort((a, b) => a.cost - b.cost)
      .map(({ condition }) => condition);
    const chosen: Condition[] = [];
    for (const condition of ranked.slice(0, MAX_ALIKE)) {
      // A value that one example has in a field such as `city` is that example's data, and not a kind of input.
      if (condition.equals && !isTagName(condition.column.key)) continue;
      if (!chosen.some(({ column }) => areRelated(column, condition.column))) chosen.push(condition);
    }
    return chosen;
  }

  /** Adds to each condition of a chosen guard the others that would have done as well. */
  withRivals({ conditions }: Guard, reads: readonly Column[]): Condition[] {
    return conditions.map((chosen) => {
      const split = chosen.rows & this.goal.rows;
      if (!this.splits.get(split)?.includes(chosen)) return chosen;
      const limit = this.pick(split, reads).cost + RIVAL_MARGIN;
      const rivals = (this.splits.get(split) ?? [])
        .filter((one) => !areRelated(one.column, chosen.column) && this.costOf(one) < limit)
        .sort((a, b) => this.costOf(a) - this.costOf(b));
      return { ...chosen, rivals };
    });
  }

  /** `x == 'a'` grows into `x in ['a', 'b']` where more values of the same column are good. */
  private widen(singles: readonly Guard[], good: Rows, bad: Rows): Guard[] {
    return singles.slice(0, 4).flatMap(({ conditions: [first], cost }) => {
      if (!first?.equals || first.isNegated) return [];
      const { column } = first;
      const members = [...this.byRows.values()]
        .flat()
        .filter((one) => one.column === column && one.equals && !one.isNegated)
        .filter(({ rows }) => (rows & bad) === NO_ROWS && (rows & good) !== NO_ROWS);
      if (members.length < 2) return [];
      const rows = union(members.map((one) => one.rows));
      const literals = members.flatMap(({ equals }) => (equals ? [celLiteral(equals)] : []));
      const condition = { ...first, rows, cel: `${column.cel ?? ''} in [${literals.join(', ')}]` };
      return [{ conditions: [condition], rows, cost: cost + (members.length - 1) * COST.tableEntry * 2 }];
    });
  }

  /** Tries `has(a) || has(b)`: an object is often present exactly when one of its members has a source. */
  private anySource(good: Rows, bad: Rows, reads: readonly Column[]): Guard[] {
    const { frame } = this.goal;
    const presenceTestOf = (column: Column) =>
      this.byRows.get(frame.present(column))?.find((one) => one.column === column && isPresence(one));
    const tests = [...new Set(reads)]
      .flatMap((column) => presenceTestOf(column) ?? [])
      .filter(({ rows }) => (rows & bad) === NO_ROWS && (rows & good) !== NO_ROWS)
      .filter((one, _, all) => !all.some((other) => other !== one && one.column.isWithin(other.column)))
      .slice(0, MAX_ALTERNATIVES);
    const [first] = tests;
    if (!first || tests.length < 2) return [];
    const rows = union(tests.map((one) => one.rows));
    const cel = tests.map((one) => one.cel).join(' || ');
    return [{ conditions: [{ ...first, rows, cel }], rows, cost: COST.conditionOnSource * 2 }];
  }

  private guardOf(splits: readonly Rows[], reads: readonly Column[]): Guard {
    const picked = splits.map((split) => this.pick(split, reads));
    return {
      conditions: picked.map(({ condition }) => condition),
      rows: picked.reduce((rows, { condition }) => rows & condition.rows, this.goal.frame.all),
      cost: picked.reduce((sum, { cost }) => sum + cost, 0),
    };
  }

  /** The likeliest of the conditions that split the rows in this way. */
  private pick(split: Rows, reads: readonly Column[]): { condition: Condition; cost: number } {
    const conditions = this.splits.get(split) ?? [];
    let best = this.cheapest.get(split);
    if (!best) {
      best = conditions
        .map((condition) => ({ condition, cost: this.costOf(condition) }))
        .reduce((a, b) => (b.cost < a.cost ? b : a));
      this.cheapest.set(split, best);
    }
    for (const condition of conditions) {
      const { column, equals, extraCost } = condition;
      if (equals || !reads.some((read) => read.isWithin(column))) continue;
      const cost = COST.conditionOnSource + extraCost + column.steps.length * 0.1;
      if (cost < best.cost) best = { condition, cost };
    }
    return best;
  }

  private costOf({ column, equals, extraCost }: Condition): number {
    const isTag = (equals && isTagName(column.key)) ?? typeof column.steps.at(-1) === 'object';
    const { goal } = this;
    // A value that resembles the target's name is a good sign: the target `closed` goes with `state == 'closed'`.
    const echo = equals ? pathSimilarity([equals.text ?? ''], goal.names.slice(-1)) : 0;
    const unlikeness = COST.unlikeName * (1 - Math.max(goal.likeness(column), echo));
    const depth = column.steps.length * COST.conditionStep + (column.origin === '$root' ? COST.fromRoot : 0);
    return COST.condition + unlikeness + depth + extraCost - (isTag ? COST.tagBonus : 0);
  }
}

const areRelated = (a: Column, b: Column): boolean => a.isWithin(b) || b.isWithin(a);

const isPresence = ({ isNegated, equals, extraCost }: Condition): boolean =>
  !isNegated && !equals && extraCost === 0;
