// A list is explained as a source list mapped element by element, perhaps with more before and after it,
// or as fixed places that are each explained on their own.
import { EVERY } from '../../mapping/path.js';
import { align, overlap } from './align.js';
import { COST } from './costs.js';
import { entryLists } from './dictionaries.js';
import { mapElements, type ListSource } from './elements.js';
import type { Explain } from './explain.js';
import type { Frame } from './frame.js';
import type { Goal } from './goal.js';
import { Guards } from './guards.js';
import { emptyStart } from './objects.js';
import { EMPTY_PLAN, guarded, joinPlans, piecewise, type Option, type Plan, type Step } from './plan.js';
import { NO_ROWS, listRows, type Rows } from './rows.js';
import type { Value } from './value.js';

const MAX_SOURCES = 2;
const MAX_PLACES = 12;
const MAX_PLACES_BESIDE_A_SOURCE = 2;

type Lists = readonly (readonly Value[] | undefined)[];

export function listOptions(whole: Goal, explain: Explain): Option[] {
  if (whole.wanting(({ items }) => Boolean(items?.length)) === NO_ROWS) return [];
  const rows = whole.wanting(({ kind }) => kind === 'array');
  const goal = whole.with({ rows, quiet: whole.quiet | (whole.rows & ~rows) });
  const lists = goal.wanted.map((value) => value?.items);
  // Trying every way at every level of nested lists would take exponential time.
  const isDeep = goal.label.split('[').length > 2;
  const mapped = sourcesFor(goal, lists)
    .slice(0, isDeep ? 1 : MAX_SOURCES)
    .flatMap((source) => mappedOption(goal, lists, source, explain) ?? []);
  const isSettled = mapped.some(
    ({ right, plan }) => right === rows && plan.steps.length === 1 && !hasDoubts(plan),
  );
  const isMostlyOne = goal.presentList.every((row) => (lists[row]?.length ?? 0) <= 1);
  if ((isSettled && !isMostlyOne) || (isDeep && mapped.length > 0)) return mapped;
  // Places in a list whose length follows the input would only retell the examples.
  const lengths = new Set(goal.presentList.map((row) => lists[row]?.length));
  const maxPlaces = mapped.length > 0 && lengths.size > 1 ? MAX_PLACES_BESIDE_A_SOURCE : MAX_PLACES;
  return [...mapped, ...placesOption(goal, lists, maxPlaces, explain)];
}

const hasDoubts = (plan: Plan): boolean =>
  plan.doubts.length > 0 || plan.steps.some(({ each }) => each && hasDoubts(each.plan));

function listsOf(frame: Frame): ListSource[] {
  return frame.columns
    .filter(({ steps, values, origin }) => {
      // A list of one from the root is as likely the very list whose element this frame is at.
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
  const samples = goal
    .witnesses(
      8,
      goal.wanting(({ items }) => Boolean(items?.length)),
    )
    .map(({ row }) => row);
  const lengths = new Set(goal.presentList.map((row) => wanted[row]?.length));
  const score = ({ lists, column }: ListSource) => {
    const shared = samples.map((row) => {
      const [from, to] = [lists[row]?.slice(0, 30) ?? [], wanted[row]?.slice(0, 5) ?? []];
      return (
        to.reduce((sum, item) => sum + Math.max(0, ...from.map((source) => overlap(source, item))), 0) /
        to.length
      );
    });
    const content = shared.reduce((a, b) => a + b, 0) / samples.length;
    const isAsLong = goal.presentList.every((row) => (lists[row]?.length ?? 0) === wanted[row]?.length);
    if (content === 0 && !(isAsLong && (lengths.size > 1 || goal.likeness(column) > 0.5))) return 0;
    return content + (isAsLong ? 0.3 : 0) + (10 - goal.readCost(column)) * 0.03;
  };
  return [...goal.frame.once(listsOf, listsOf), ...entryLists(goal)]
    .map((source) => ({ source, score: score(source) }))
    .filter((one) => one.score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ source }) => source);
}

function mappedOption(goal: Goal, wanted: Lists, source: ListSource, explain: Explain): Option | undefined {
  const pairing = new Map<number, (Value | undefined)[]>();
  const before: (readonly Value[] | undefined)[] = [];
  const after: (readonly Value[] | undefined)[] = [];
  for (const row of goal.presentList) {
    const [from, to] = [source.lists[row] ?? [], wanted[row] ?? []];
    if (!source.lists[row] && source.column.values[row]) continue;
    const origins = from.length === to.length ? to.map((_, index) => index) : align(from, to);
    const first = origins.findIndex((origin) => origin !== undefined);
    const end = origins.findLastIndex((origin) => origin !== undefined) + 1;
    // An element from nowhere in the middle is beyond one rule.
    if (origins.slice(first, end).includes(undefined)) continue;
    // `each` leaves a null element as it is.
    if (origins.some((origin, index) => from[origin ?? -1]?.kind === 'null' && to[index]?.kind !== 'null'))
      continue;
    const byOrigin = new Map(origins.map((origin, index) => [origin, to[index]]));
    pairing.set(
      row,
      from.map((_, index) => byOrigin.get(index)),
    );
    before[row] = to.slice(0, first === -1 ? to.length : first);
    after[row] = first === -1 ? [] : to.slice(end);
  }
  const rows = goal.frame.where((row) => pairing.has(row));
  const own = goal.with({ rows });
  const hasAny = (lists: Lists) => lists.some((items) => items?.length);
  const isPadded = hasAny(before) || hasAny(after);
  const middle = mapElements(
    isPadded ? own.with({ target: [...goal.target, { append: '[*]' }] }) : own,
    source,
    pairing,
    explain,
  );
  const [head, tail] = [appended(own, before, explain), appended(own, after, explain)];
  if (!middle || !head || !tail) return undefined;

  const lacksSource = (rows & ~goal.frame.present(source.column)) !== NO_ROWS;
  const needsStart =
    lacksSource && listRows(rows).some((row) => !source.lists[row] && wanted[row]?.length === 0);
  const option = piecewise(
    joinPlans([needsStart ? emptyStart(own, []) : EMPTY_PLAN, head, middle, tail]),
    rows,
  );
  return { ...option, isPiecewise: isPadded };
}

/** Rules that add these elements to the end of the list, each where a condition says that it is there. */
function appended(goal: Goal, lists: Lists, explain: Explain): Plan | undefined {
  const length = Math.max(0, ...listRows(goal.rows).map((row) => lists[row]?.length ?? 0));
  if (length > MAX_PLACES) return undefined;
  const plans: Plan[] = [];
  for (let place = 0; place < length; place++) {
    const wanted = goal.wanted.map((_, row) => lists[row]?.[place]);
    const all = goal.with({ wanted, target: [...goal.target, { append: '[]' }], label: `${goal.label}[]` });
    const inner = explain(all.with({ rows: all.present, target: [], quiet: goal.rows & ~all.present }));
    const reads = inner.steps.flatMap((step) => step.reads);
    const absent: Rows = goal.rows & ~all.present;
    const guard = absent === NO_ROWS ? undefined : new Guards(all).narrow(all.present, absent, reads);
    if (guard && (guard.rows & absent) !== NO_ROWS) return undefined;
    const step: Step = {
      goal: all,
      body: { source: '$' },
      with: { ...inner, doubts: [] },
      conditions: [],
      reads: [goal.frame.self],
      how: 'added',
      fires: goal.frame.all,
      explains: all.present,
    };
    const plan = {
      steps: [step],
      doubts: inner.doubts,
      cost: inner.cost + COST.position + (guard?.cost ?? 0),
    };
    plans.push(guarded(plan, guard?.conditions ?? [], goal.rows));
  }
  return joinPlans(plans);
}

function placesOption(goal: Goal, lists: Lists, maxPlaces: number, explain: Explain): Option[] {
  const rows = goal.wanting(({ items = [] }) => items.length <= maxPlaces);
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
  const isEverEmpty = own.wanting(({ items }) => items?.length === 0) !== NO_ROWS;
  // A list made from one element of another is more likely that list mapped.
  const readsElement = places.some(({ steps }) =>
    steps.some(({ reads }) => reads.some(({ steps }) => steps.some((step) => typeof step !== 'string'))),
  );
  const plan = joinPlans(
    [isEverEmpty ? emptyStart(own, []) : EMPTY_PLAN, ...places],
    COST.position * (length + (readsElement ? 2 : 0)),
  );
  return length === 0 ? [] : [piecewise(plan, rows)];
}
