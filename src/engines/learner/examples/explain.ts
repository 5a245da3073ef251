// The search. For one goal it gathers candidate rules, cheap kinds first, and chooses among them by cost.
import { costOf, choosePlan, isComplete } from './cases.js';
import { COST } from './costs.js';
import { embeddedOptions } from './embedded.js';
import type { Goal } from './goal.js';
import { listOptions } from './lists.js';
import { objectOptions } from './objects.js';
import { EMPTY_PLAN, type Explain, type Option } from './plan.js';
import { NO_ROWS, countRows } from './rows.js';
import { arithmetic } from './terms/arithmetic.js';
import { conversions } from './terms/conversions.js';
import { constants, copies } from './terms/copies.js';
import { tables } from './terms/tables.js';
import { templates } from './terms/templates.js';
import { optionOf, type Term } from './terms/term.js';
import { recursion } from './trees.js';
import { isTrivialValue } from './value.js';

const MAX_OPTIONS = 16;
const MIN_ROWS_FOR_EXCEPTIONS = 24;
const MAX_EXCEPTION_PASSES = 3;
const MAX_DEPTH = 14;
/** A source that costs less than this much more than the chosen one is a rival: it fits the examples as well. */
const RIVAL_MARGIN = 0.5;

export const explainGoal: Explain = (goal) => {
  if (goal.present === NO_ROWS) return EMPTY_PLAN;
  const mayLookInside = --goal.search.goalsLeft > 0 && goal.names.length < MAX_DEPTH;
  const options: Option[] = [];
  const add = (...sources: ((goal: Goal) => Iterable<Term>)[]) => {
    for (const terms of sources) for (const term of terms(goal)) options.push(optionOf(goal, term));
  };
  const cheapest = (among: readonly Option[]) =>
    Math.min(...among.filter((option) => isComplete(option, goal)).map((option) => costOf(option, goal)));

  add(recursion, copies);
  const isCopy = cheapest(options) <= COST.read + COST.unlikeName + COST.conversion;
  add(constants);
  const isAlwaysTrivial = goal.samples(2).length === 1 && goal.rowsWanting(isTrivialValue) !== NO_ROWS;
  if (!isCopy && !isAlwaysTrivial) {
    add(conversions);
    if (cheapest(options) > COST.read + COST.unlikeName) {
      add(templates, tables);
      options.push(...exceptionOptions(goal, options));
      add(arithmetic);
    }
    if (mayLookInside && cheapest(options) > COST.read + COST.unlikeName) {
      options.push(
        ...objectOptions(goal, explainGoal),
        ...listOptions(goal, explainGoal),
        ...embeddedOptions(goal, explainGoal),
      );
    }
  }
  const plan = choosePlan(goal, shortlist(options, goal));
  // Beside values that nothing explains, a constant that one example has is just one more such value.
  const isMemorising =
    plan.doubts.some((doubt) => doubt.goal === goal) && options.some((one) => one.isSeenOnce);
  const general = options.filter(({ isSeenOnce }) => !isSeenOnce);
  return isMemorising ? choosePlan(goal, shortlist(general, goal)) : plan;
};

/** Candidates are guessed from the first few rows, which misses rare branches. So guess again from the rows left over. */
function exceptionOptions(goal: Goal, known: readonly Option[]): Option[] {
  const found: Option[] = [];
  let left = goal.rowsWanting(({ text, kind }) => text !== undefined || kind === 'null');
  for (
    let pass = 0;
    pass < MAX_EXCEPTION_PASSES && goal.presentList.length >= MIN_ROWS_FOR_EXCEPTIONS;
    pass++
  ) {
    const explained = [...known, ...found].map(({ right }) => right & left);
    const most = explained.reduce((a, b) => (countRows(b) > countRows(a) ? b : a), NO_ROWS);
    left &= ~most;
    if (most === NO_ROWS || left === NO_ROWS) break;
    const rest = goal.with({ rows: left });
    for (const terms of [copies, constants, conversions, templates]) {
      for (const term of terms(rest)) if (!term.isSeenOnce) found.push(optionOf(goal, term));
    }
  }
  return found;
}

/** Keeps the cheapest of the options that behave alike in the goal's rows, and then those that explain most rows. */
function shortlist(options: readonly Option[], goal: Goal): Option[] {
  const groups = new Map<string, Option[]>();
  for (const option of options.toSorted((a, b) => costOf(a, goal) - costOf(b, goal))) {
    if ((option.right & goal.present) === NO_ROWS) continue;
    const key = `${option.right & goal.rows} ${option.fires & goal.rows} ${option.fails & goal.rows}`;
    groups.set(key, [...(groups.get(key) ?? []), option]);
  }
  const ranked = [...groups.values()]
    .flatMap(([best, ...others]) => (best ? [withRivals(best, others)] : []))
    .sort((a, b) => countRows(b.right & goal.present) - countRows(a.right & goal.present));
  // The rule for a rare branch explains fewer rows than many a coincidence, so a few are kept for what the best leaves.
  const left = goal.present & ~(ranked[0]?.right ?? NO_ROWS);
  const forExceptions = ranked
    .slice(MAX_OPTIONS)
    .filter(({ right }) => goal.presentList.length >= MIN_ROWS_FOR_EXCEPTIONS && (right & left) !== NO_ROWS)
    .sort((a, b) => countRows(b.right & left) - countRows(a.right & left));
  return [...ranked.slice(0, MAX_OPTIONS), ...forExceptions.slice(0, MAX_EXCEPTION_PASSES)];
}

function withRivals(best: Option, others: readonly Option[]): Option {
  const [rule, ...more] = best.plan.rules;
  if (!rule || best.isPiecewise || more.length > 0 || rule.reads.length !== 1) return best;
  const rivals = others
    .filter(({ plan }) => plan.cost - best.plan.cost < RIVAL_MARGIN && plan.rules[0]?.how === rule.how)
    .flatMap(({ plan }) => plan.rules[0]?.reads ?? [])
    .filter((column) => !column.values.every((value, row) => value === rule.reads[0]?.values[row]));
  return { ...best, plan: { ...best.plan, rules: [{ ...rule, rivals }] } };
}
