// An object is explained key by key, or as a "carry": an input object that is copied with a few keys changed.
import { KEY_CASES, toKeyCase, type KeyCase } from '../../../foundation/json/key-case.js';
import { formatPath, type Json } from '../../../foundation/json/value.js';
import type { Column } from './column.js';
import { COST } from './costs.js';
import { keysAcross } from './frame.js';
import type { Goal } from './goal.js';
import { dictionaryOptions, isKeyedByData } from './dictionaries.js';
import {
  hasDoubts,
  joinPlans,
  piecewise,
  type Explain,
  type Option,
  type RulePlan,
  type PlannedRule,
} from './plan.js';
import { NO_ROWS, listRows, type Rows } from './rows.js';
import { optionOf } from './terms/term.js';
import { isTrivialValue, type PooledValue } from './value.js';

const MAX_KEYS = 600;
const MAX_CARRIES = 3;

export function objectOptions(whole: Goal, explain: Explain): Option[] {
  const objects = whole.rowsWanting(({ kind }) => kind === 'object');
  if (whole.rowsWanting(({ fields }) => Boolean(fields?.size)) === NO_ROWS) return [];
  const absent = whole.rows & ~whole.present;
  const goal = whole.with({ rows: objects, quiet: whole.quiet | (whole.rows & ~objects) });
  const options = optionsOn(goal, explain);
  // With no condition for the object as a whole, each key may have its own.
  if (options.every(({ fires }) => (fires & absent) !== NO_ROWS) && whole.names.length <= 3) {
    options.push(...optionsOn(whole.with({ rows: objects | absent }), explain));
  }
  const dictionaries = dictionaryOptions(whole, explain);
  // A rule for each id would only memorise the examples.
  const isDictionary = dictionaries.some(({ plan }) => !hasDoubts(plan)) && isKeyedByData(goal.wanted);
  return isDictionary ? dictionaries : [...options, ...dictionaries];
}

function optionsOn(goal: Goal, explain: Explain): Option[] {
  const keys = mergedKeyOrder(goal.presentList.map((row) => goal.wanted[row]));
  if (keys.length > MAX_KEYS) return [];
  const anchor = anchorOf(goal, keys);
  const plans = new Map(keys.map((key) => [key, explain(memberGoal(goal, key, anchor))]));
  const build = (base: RulePlan[], built: readonly string[]): Option => {
    const members = built.flatMap((key) => plans.get(key) ?? []);
    const plan = joinPlans([...base, ...members], COST.structure);
    const isEverEmpty =
      (goal.rowsWanting(({ fields }) => fields?.size === 0) & ~(base[0]?.rules[0]?.fires ?? NO_ROWS)) !==
      NO_ROWS;
    const needsStart = isEverEmpty && goal.target.length > 0;
    const option = piecewise(
      needsStart ? joinPlans([emptyContainerPlan(goal, new Map()), plan]) : plan,
      goal.rows,
    );
    return { ...option, right: goal.present, fails: option.fires & ~goal.present };
  };
  const carries = carriesOf(goal, keys);
  const forced = goal.search.keepsUnknownKeys ? counterpartOf(goal, carries) : undefined;
  // A nested object with its own key style, its own extra keys and always the same keys is a fixed record of the target.
  const isRecord = ({ column, keyCase, kept }: Carry) =>
    keyCase !== undefined &&
    column !== goal.frame.self &&
    kept.size < keys.length &&
    goal.presentList.every((row) => goal.wanted[row]?.fields?.size === keys.length);
  const carried = (forced ? [forced] : carries.filter((carry) => !isRecord(carry))).map((carry) => {
    const rest = keys.filter((key) => !carry.kept.has(key));
    const reads = rest.flatMap((key) => plans.get(key)?.rules.flatMap((rule) => rule.reads) ?? []);
    const plan = carryPlan(goal, carry, reads);
    // The key-by-key plan gets this discount for each member, so the carry must get it too.
    const discount = carry.column === anchor ? carry.kept.size * COST.nearAnchor : 0;
    return build([{ ...plan, cost: Math.max(plan.cost - discount, COST.read) }], rest);
  });
  return forced ? carried : [build([], keys), ...carried];
}

/** All the keys, each placed before the key that follows it in an example. The order shows in JSON inside a string. */
function mergedKeyOrder(objects: readonly (PooledValue | undefined)[]): string[] {
  const order: string[] = [];
  const known = new Set<string>();
  for (const object of objects) {
    let fresh: string[] = [];
    for (const key of object?.fields?.keys() ?? []) {
      if (!known.has(key)) fresh.push(key);
      else if (fresh.length > 0) {
        order.splice(order.indexOf(key), 0, ...fresh);
        fresh = [];
      }
      known.add(key);
    }
    for (const key of fresh) order.push(key);
  }
  return order;
}

function memberGoal(goal: Goal, key: string, anchor: Column | undefined): Goal {
  const name = formatPath([key]);
  return goal.with({
    wanted: goal.wanted.map((value) => value?.fields?.get(key)),
    target: [...goal.target, key],
    names: [...goal.names, key],
    label: goal.label === '' || name.startsWith('[') ? goal.label + name : `${goal.label}.${name}`,
    anchor,
  });
}

/** The rule that makes an object or list exist even when nothing is written into it. */
export function emptyContainerPlan(goal: Goal, empty: Json): RulePlan {
  const value = goal.frame.pool.of(empty);
  const term = {
    body: { constant: empty },
    reads: [],
    how: 'always there',
    cost: COST.extraCase,
    output: () => value,
  };
  const { plan } = optionOf(goal, term);
  return { ...plan, rules: plan.rules.map((rule) => ({ ...rule, explains: goal.present })) };
}

/** The source object that most of the target's own values are members of. It settles ties between equal values. */
function anchorOf(goal: Goal, keys: readonly string[]): Column | undefined {
  const votes = new Map<Column | undefined, number>();
  for (const key of keys) {
    const rows = goal.presentList.filter((row) => goal.wanted[row]?.fields?.has(key));
    const wantedAt = (row: number) => goal.wanted[row]?.fields?.get(key);
    const sample = rows.map(wantedAt).find((value) => value && !isTrivialValue(value));
    const sources = (sample ? goal.frame.columnsHolding(sample) : []).filter((column) =>
      rows.every((row) => column.values[row]?.id === wantedAt(row)?.id),
    );
    for (const parent of new Set(sources.map((column) => column.parent))) {
      votes.set(parent, (votes.get(parent) ?? 0) + 1);
    }
  }
  const score = (column: Column | undefined) =>
    (votes.get(column) ?? 0) + (column ? goal.likeness(column) : 0) * 1.5;
  return [...votes.keys()]
    .filter((column) => (votes.get(column) ?? 0) > 1)
    .sort((a, b) => score(b) - score(a))[0];
}

interface Carry {
  column: Column;
  keyCase: KeyCase | undefined;
  /** The target's keys that it supplies. */
  kept: Set<string>;
  /** The source's keys that it must leave out. */
  drop: string[];
}

function carriesOf(goal: Goal, keys: readonly string[]): Carry[] {
  const rows = listRows(goal.rows);
  const sources = new Set<Column>();
  for (const { value } of goal.samples(10)) {
    for (const member of value.fields?.values() ?? []) {
      if (isTrivialValue(member)) continue;
      for (const { parent, key } of goal.frame.columnsHolding(member))
        if (parent && key !== undefined) sources.add(parent);
    }
  }
  const styles = KEY_CASES.filter((style) => keys.every((key) => toKeyCase(key, style) === key)).slice(0, 1);
  return [...sources]
    .filter(({ values }) =>
      rows.every((row) => (values[row] ? values[row].fields && goal.wanted[row] : true)),
    )
    .flatMap((column) => [undefined, ...styles].map((keyCase) => carryOf(goal, rows, column, keyCase)))
    .filter((carry) => carry !== undefined)
    .filter(({ kept }) => kept.size > 0)
    .sort((a, b) => b.kept.size - a.kept.size)
    .slice(0, MAX_CARRIES);
}

/** The input's object in the same place, or at the top the one that most keys come from. */
function counterpartOf(goal: Goal, carries: readonly Carry[]): Carry | undefined {
  const { frame, target, rows } = goal;
  if (target.length === 0 && carries[0]) return carries[0];
  const column = frame.columns.find(
    ({ origin, steps }) =>
      origin === '$' && steps.length === target.length && steps.every((step, at) => step === target[at]),
  );
  const listed = listRows(rows);
  return column && listed.every((row) => column.values[row]?.fields && goal.wanted[row])
    ? carryOf(goal, listed, column, undefined)
    : undefined;
}

function carryOf(
  goal: Goal,
  rows: readonly number[],
  column: Column,
  keyCase: KeyCase | undefined,
): Carry | undefined {
  const renamed = (key: string) => (keyCase ? toKeyCase(key, keyCase) : key);
  const convert = (value: PooledValue): PooledValue => {
    if (!keyCase || value.text !== undefined) return value;
    if (value.items) return goal.frame.pool.list(value.items.map(convert));
    const members = [...(value.fields ?? [])].map(([key, child]) => [renamed(key), convert(child)] as const);
    return value.fields ? goal.frame.pool.object(new Map(members)) : value;
  };
  const kept = new Set<string>();
  const drop: string[] = [];
  let renames = 0;
  for (const key of keysAcross(rows.map((row) => column.values[row]))) {
    const name = renamed(key);
    const agrees = rows.every((row) => {
      const [from, to] = [column.values[row]?.fields?.get(key), goal.wanted[row]?.fields?.get(name)];
      return from && to ? convert(from).id === to.id : from === to;
    });
    if (agrees) kept.add(name);
    else drop.push(key);
    if (agrees && name !== key) renames++;
  }
  // A single renamed key is too little evidence for a change of key case.
  return keyCase && renames < 2 ? undefined : { column, keyCase, kept, drop };
}

function carryPlan(goal: Goal, { column, keyCase, kept, drop }: Carry, reads: readonly Column[]): RulePlan {
  const isUsed = (key: string) =>
    column.children.some((child) => child.key === key && reads.some((read) => read.isWithin(child)));
  const countWith = (key: string) =>
    goal.presentList.filter((row) => goal.wanted[row]?.fields?.has(key)).length;
  const dropCost = drop
    .filter((key) => countWith(key) === 0)
    .reduce((sum, key) => sum + (isUsed(key) ? COST.dropUsed : COST.dropUnused), 0);
  const optionalKeys = [...kept].filter((key) => countWith(key) < goal.presentList.length).length;
  const fires: Rows = goal.frame.present(column);
  const rule: PlannedRule = {
    goal,
    body: { source: column.source },
    carry: { drop, keyCase },
    conditions: [],
    reads: [column],
    how: 'carried over',
    fires,
    explains: fires & goal.present,
  };
  const sourceCost =
    column === goal.frame.self ? 0 : Math.min(goal.readCost(column) - COST.read, COST.conversion);
  const cost =
    COST.carry + sourceCost + dropCost + (keyCase ? COST.extraCase : 0) - optionalKeys * COST.optionalKey;
  return { rules: [rule], doubts: [], cost };
}
