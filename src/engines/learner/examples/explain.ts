// The search: for one place in the output, gather the ways to explain it, cheap kinds first, and decide among them.
import { costOf, decide, isComplete } from './cases.js';
import { COST } from './costs.js';
import { embeddedOptions } from './embedded.js';
import type { Goal } from './goal.js';
import { listOptions } from './lists.js';
import { objectOptions } from './objects.js';
import { EMPTY_PLAN, type Option, type Plan } from './plan.js';
import { NO_ROWS, countRows } from './rows.js';
import { arithmetic } from './terms/arithmetic.js';
import { conversions } from './terms/conversions.js';
import { constants, copies } from './terms/copies.js';
import { tables } from './terms/tables.js';
import { templates } from './terms/templates.js';
import { optionOf, type Term } from './terms/term.js';
import { isBlank } from './value.js';

/** How objects and lists reach back for their parts. */
export type Explain = (goal: Goal) => Plan;

const MAX_OPTIONS = 16;
const MAX_DEPTH = 14;
/** A source whose cost is within this of the chosen one's is as good a reading of the examples. */
const RIVAL_MARGIN = 0.5;

export const explain: Explain = (goal) => {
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
  const isAlwaysBlank = goal.witnesses(2).length === 1 && goal.wanting(isBlank) !== NO_ROWS;
  if (!isCopy && !isAlwaysBlank) {
    add(conversions);
    if (cheapest(options) > COST.read + COST.unlikeName) add(templates, tables, arithmetic);
    if (mayLookInside && cheapest(options) > COST.read + COST.unlikeName) {
      options.push(
        ...objectOptions(goal, explain),
        ...listOptions(goal, explain),
        ...embeddedOptions(goal, explain),
      );
    }
  }
  return decide(goal, shortlist(options, goal));
};

/** Of the options that do the same in every row that counts, the cheapest; and of those, the most useful. */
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
  const [step, ...more] = best.plan.steps;
  if (!step || best.isPiecewise || more.length > 0 || step.reads.length !== 1) return best;
  const rivals = others
    .filter(({ plan }) => plan.cost - best.plan.cost < RIVAL_MARGIN && plan.steps[0]?.how === step.how)
    .flatMap(({ plan }) => plan.steps[0]?.reads ?? [])
    .filter((column) => !column.values.every((value, row) => value === step.reads[0]?.values[row]));
  return { ...best, plan: { ...best.plan, steps: [{ ...step, rivals }] } };
}
