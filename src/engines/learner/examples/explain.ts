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
import { isTrivialValue } from './value.js';

const MAX_OPTIONS = 16;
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

  add(copies);
  const isCopy = cheapest(options) <= COST.read + COST.unlikeName + COST.conversion;
  add(constants);
  const isAlwaysTrivial = goal.samples(2).length === 1 && goal.rowsWanting(isTrivialValue) !== NO_ROWS;
  if (!isCopy && !isAlwaysTrivial) {
    add(conversions);
    if (cheapest(options) > COST.read + COST.unlikeName) add(templates, tables, arithmetic);
    if (mayLookInside && cheapest(options) > COST.read + COST.unlikeName) {
      options.push(
        ...objectOptions(goal, explainGoal),
        ...listOptions(goal, explainGoal),
        ...embeddedOptions(goal, explainGoal),
      );
    }
  }
  return choosePlan(goal, shortlist(options, goal));
};

/** Keeps the cheapest of the options that behave alike in the goal's rows, and then those that explain most rows. */
function shortlist(options: readonly Option[], goal: Goal): Option[] {
  const groups = new Map<string, Option[]>();
  for (const option of options.toSorted((a, b) => costOf(a, goal) - costOf(b, goal))) {
    if ((option.right & goal.present) === NO_ROWS) continue;
    const key = `${option.right & goal.rows} ${option.fires & goal.rows} ${option.fails & goal.rows}`;
    groups.set(key, [...(groups.get(key) ?? []), option]);
  }
  return [...groups.values()]
    .flatMap(([best, ...others]) => (best ? [withRivals(best, others)] : []))
    .sort((a, b) => countRows(b.right & goal.present) - countRows(a.right & goal.present))
    .slice(0, MAX_OPTIONS);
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
