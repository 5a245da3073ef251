import { parseJson } from '../../../foundation/json/parse.js';
import { JsonError } from '../../../foundation/json/scan.js';
import { compactJson } from '../../../foundation/json/write.js';
import type { Goal } from './goal.js';
import { COST } from './costs.js';
import { piecewise, type Explain, type Option, type PlannedRule } from './plan.js';
import { NO_ROWS } from './rows.js';
import type { PooledValue } from './value.js';

/** A string that holds JSON is explained as that JSON, built and then written out. */
export function embeddedOptions(whole: Goal, explain: Explain): Option[] {
  const wanted = whole.wanted.map((value) => value && embeddedIn(value, whole));
  const inner = whole.with({ wanted, target: [] });
  if (inner.present === NO_ROWS) return [];
  const plan = explain(inner.with({ rows: inner.present }));
  const { frame } = whole;
  const rule: PlannedRule = {
    goal: whole,
    body: { source: '$', stringify: true },
    with: { ...plan, doubts: [] },
    conditions: [],
    reads: [frame.self],
    how: 'built and written as JSON',
    fires: frame.all,
    explains: inner.present,
  };
  const built = { rules: [rule], doubts: plan.doubts, cost: plan.cost + COST.conversion * 2 };
  return [{ ...piecewise(built, inner.present), isPiecewise: false }];
}

function embeddedIn({ kind, text = '' }: PooledValue, goal: Goal): PooledValue | undefined {
  if (kind !== 'string' || !/^\[?\{"/.test(text)) return undefined;
  try {
    const json = parseJson(text);
    return compactJson(json) === text ? goal.frame.pool.of(json) : undefined;
  } catch (error) {
    if (error instanceof JsonError) return undefined;
    throw error;
  }
}
