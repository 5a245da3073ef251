// A list is explained either as a source list mapped element by element, perhaps with more before and after it, or like
// a tuple, in which each position is explained on its own.
import { EVERY } from '../../mapping/path.js';
import { align, contentOverlap } from './align.js';
import { COST } from './costs.js';
import { entryLists } from './dictionaries.js';
import { mapElements, type ListSource } from './elements.js';
import type { InputFrame } from './frame.js';
import type { Goal } from './goal.js';
import { Guards } from './guards.js';
import { emptyContainerPlan } from './objects.js';
import {
  EMPTY_PLAN,
  guarded,
  hasDoubts,
  joinPlans,
  piecewise,
  type Explain,
  type Option,
  type RulePlan,
  type PlannedRule,
} from './plan.js';
import { NO_ROWS, listRows, type Rows } from './rows.js';
import { hasItems, type PooledValue } from './value.js';

const MAX_SOURCES = 2;
const MAX_PLACES = 12;
const MAX_PLACES_BESIDE_A_SOURCE = 2;

type Lists = readonly (readonly PooledValue[] | undefined)[];

export function listOptions(whole: Goal, explain: Explain): Option[] {
  if (whole.rowsWanting(hasItems) === NO_ROWS) return [];
  const rows = whole.rowsWanting(({ kind }) => kind === 'array');
  const goal = whole.with({ rows, quiet: whole.quiet | (whole.rows & ~rows) });
  const lists = goal.wanted.map((value) => value?.items);
  // Trying every way at every level of nested lists would take exponential time.
  const isDeep = goal.label.split('[').length > 2;
  const mapped = sourcesFor(goal, lists)
    .slice(0, isDeep ? 1 : MAX_SOURCES)
    .flatMap((source) => mappedOption(goal, lists, source, explain) ?? []);
  const isSettled = mapped.some(
    ({ right, plan }) => right === rows && plan.rules.length === 1 && !hasDoubts(plan),
  );
  const isMostlyOne = goal.presentList.every((row) => (lists[row]?.length ?? 0) <= 1);
  const isFromKeys = mapped.some(({ plan }) => plan.rules[0]?.body.toList);
  if ((isSettled && (!isMostlyOne || isFromKeys)) || (isDeep && mapped.length > 0)) return mapped;
  // If the list's length follows the input, a rule for each position would only memorise the examples.
  const lengths = new Set(goal.presentList.map((row) => lists[row]?.length));
  const maxPlaces = mapped.length > 0 && lengths.size > 1 ? MAX_PLACES_BESIDE_A_SOURCE : MAX_PLACES;
  return [...mapped, ...placesOption(goal, lists, maxPlaces, explain)];
}

function listsOf(frame: InputFrame): ListSource[] {
  return frame.columns
    .filter(({ steps, values, origin }) => {
      // A one-element list under `$root` may well be the very list that this frame's elements come from.
      const minLength = origin === '$' ? 1 : 2;
      return values.some((value) => (value?.items?.length ?? 0) >= minLength) && isWorthMapping(steps);
    })
    .map((column) => ({ column, steps: {}, lists: column.values.map((value) => value?.items) }));
}

/** `a[*]` is `a` again, and `a[*].b` is reached by mapping `a`. Only `a[*].b[*]` is a new list. */
function isWorthMapping(steps: readonly unknown[]): boolean {
  const first = steps.indexOf(EVERY);
  return first === -1 || (first < steps.length - 1 && steps.at(-1) === EVERY);
}

/** The source lists that share most with the wanted ones. */
function sourcesFor(goal: Goal, wanted: Lists): ListSource[] {
  const samples = goal.samples(8, goal.rowsWanting(hasItems)).map(({ row }) => row);
  const lengths = new Set(goal.presentList.map((row) => wanted[row]?.length));
  const score = ({ lists, column }: ListSource) => {
    const shared = samples.map((row) => {
      const [from, to] = [lists[row]?.slice(0, 30) ?? [], wanted[row]?.slice(0, 5) ?? []];
      const bestOverlap = (item: PooledValue) =>
        Math.max(0, ...from.map((source) => contentOverlap(source, item)));
      return to.reduce((sum, item) => sum + bestOverlap(item), 0) / to.length;
    });
    const content = shared.reduce((a, b) => a + b, 0) / samples.length;
    const isAsLong = goal.presentList.every((row) => (lists[row]?.length ?? 0) === wanted[row]?.length);
    if (content === 0 && !(isAsLong && (lengths.size > 1 || goal.likeness(column) > 0.5))) return 0;
    return content + (isAsLong ? 0.3 : 0) + (10 - goal.readCost(column)) * 0.03;
  };
  return [...goal.frame.memo(listsOf, listsOf), ...entryLists(goal)]
    .map((source) => ({ source, score: score(source) }))
    .filter((one) => one.score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ source }) => source);
}

function mappedOption(goal: Goal, wanted: Lists, source: ListSource, explain: Explain): Option | undefined {
  const pairing = new Map<number, (PooledValue | undefined)[]>();
  const before: (readonly PooledValue[] | undefined)[] = [];
  const after: (readonly PooledValue[] | undefined)[] = [];
  for (const row of goal.presentList) {
    const [from, to] = [source.lists[row] ?? [], wanted[row] ?? []];
    if (!source.lists[row] && source.column.values[row]) continue;
    const origins = from.length === to.length ? to.map((_, index) => index) : align(from, to);
    const first = origins.findIndex((origin) => origin !== undefined);
    const end = origins.findLastIndex((origin) => origin !== undefined) + 1;
    // One rule cannot insert an element with no source into the middle of the list.
    if (origins.slice(first, end).includes(undefined)) continue;
    // `each` leaves a null element as it is.
    if (origins.some((origin, index) => from[origin ?? -1]?.kind === 'null' && to[index]?.kind !== 'null'))
      continue;
    const byOrigin = new Map(origins.map((origin, index) => [origin, to[index]]));
    const outputs = from.map((_, index) => byOrigin.get(index));
    pairing.set(row, outputs);
    before[row] = to.slice(0, first === -1 ? to.length : first);
    after[row] = first === -1 ? [] : to.slice(end);
  }
  const rows = goal.frame.where((row) => pairing.has(row));
  const own = goal.with({ rows });
  const hasAny = (lists: Lists) => lists.some((items) => items?.length);
  const isPadded = hasAny(before) || hasAny(after);
  const middleGoal = isPadded ? own.with({ target: [...goal.target, { append: '[*]' }] }) : own;
  const middle = mapElements(middleGoal, source, pairing, explain);
  const [head, tail] = [appended(own, before, explain), appended(own, after, explain)];
  if (!middle || !head || !tail) return undefined;

  const lacksSource = (rows & ~goal.frame.present(source.column)) !== NO_ROWS;
  const needsStart =
    lacksSource && listRows(rows).some((row) => !source.lists[row] && wanted[row]?.length === 0);
  const plan = joinPlans([needsStart ? emptyContainerPlan(own, []) : EMPTY_PLAN, head, middle, tail]);
  return { ...piecewise(plan, rows), isPiecewise: isPadded };
}

/** Rules that add these elements to the end of the list, each where a condition says that it is there. */
function appended(goal: Goal, lists: Lists, explain: Explain): RulePlan | undefined {
  const length = Math.max(0, ...listRows(goal.rows).map((row) => lists[row]?.length ?? 0));
  if (length > MAX_PLACES) return undefined;
  const plans: RulePlan[] = [];
  for (let place = 0; place < length; place++) {
    const wanted = goal.wanted.map((_, row) => lists[row]?.[place]);
    const all = goal.with({ wanted, target: [...goal.target, { append: '[]' }], label: `${goal.label}[]` });
    const inner = explain(all.with({ rows: all.present, target: [], quiet: goal.rows & ~all.present }));
    const reads = inner.rules.flatMap((rule) => rule.reads);
    const absent: Rows = goal.rows & ~all.present;
    const guard = absent === NO_ROWS ? undefined : new Guards(all).narrow(all.present, absent, reads);
    if (guard && (guard.rows & absent) !== NO_ROWS) return undefined;
    const rule: PlannedRule = {
      goal: all,
      body: { source: '$' },
      with: { ...inner, doubts: [] },
      conditions: [],
      reads: [goal.frame.self],
      how: 'added',
      fires: goal.frame.all,
      explains: all.present,
    };
    const cost = inner.cost + COST.position + (guard?.cost ?? 0);
    const plan = { rules: [rule], doubts: inner.doubts, cost };
    plans.push(guarded(plan, guard?.conditions ?? [], goal.rows));
  }
  return joinPlans(plans);
}

function placesOption(goal: Goal, lists: Lists, maxPlaces: number, explain: Explain): Option[] {
  const rows = goal.rowsWanting(({ items = [] }) => items.length <= maxPlaces);
  const own = goal.with({ rows });
  const length = Math.max(0, ...own.presentList.map((row) => lists[row]?.length ?? 0));
  const places = Array.from({ length }, (_, place) =>
    explain(
      own.with({
        wanted: lists.map((items) => items?.[place]),
        target: [...goal.target, place],
        label: `${goal.label}[${place}]`,
      }),
    ),
  );
  const isEverEmpty = own.rowsWanting(({ items }) => items?.length === 0) !== NO_ROWS;
  // A list made from one element of another is more likely that list mapped.
  const readsElement = places.some(({ rules }) =>
    rules.some(({ reads }) => reads.some(({ steps }) => steps.some((step) => typeof step !== 'string'))),
  );
  const plan = joinPlans(
    [isEverEmpty ? emptyContainerPlan(own, []) : EMPTY_PLAN, ...places],
    COST.position * (length + (readsElement ? 2 : 0)),
  );
  return length === 0 ? [] : [piecewise(plan, rows)];
}
