// Combines options that each explain some rows of a goal into one decision list ("if … else if …") for all rows. The
// search follows a few choices at each level. Rows that are not worth a rule are reported as a doubt.
import { COST, literalCost } from './costs.js';
import type { Goal } from './goal.js';
import { Guards, type Guard } from './guards.js';
import { guarded, joinPlans, type Option, type RulePlan, type PlannedRule } from './plan.js';
import { NO_ROWS, countRows, listRows, type Rows } from './rows.js';

const MAX_CASES = 6;
/** How many choices are followed up for the first case, the second, and so on. */
const WIDTHS = [4, 2];

interface Case {
  option: Option;
  guard: Guard | undefined;
  /** The open rows that it explains. */
  getsRight: Rows;
  /** The open rows that it gets wrong. */
  getsWrong: Rows;
  cost: number;
}

interface Outcome {
  /** In order of priority. The rules are emitted in reverse, because in a mapping the last write wins. */
  cases: Case[];
  unexplained: Rows;
  cost: number;
}

interface State {
  /** Rows that no case has settled. */
  open: Rows;
  /** Rows settled by a piecewise case, in which nothing else may write. */
  built: Rows;
  depth: number;
}

export function choosePlan(goal: Goal, options: readonly Option[]): RulePlan {
  const complete = options
    .filter((option) => isComplete(option, goal))
    .map((option) => ({ option, cost: costOf(option, goal) }))
    .sort((a, b) => a.cost - b.cost)[0];
  // No decision list can cost less than this, so the search is unnecessary.
  if (complete && complete.cost <= COST.read * 2 + COST.extraCase + COST.condition)
    return complete.option.plan;
  return new DecisionListSearch(goal, options).plan();
}

export const isComplete = ({ right, fires }: Option, goal: Goal): boolean =>
  (goal.present & ~right) === NO_ROWS && (fires & goal.rows & ~right) === NO_ROWS;

export const costOf = ({ plan, fires }: Option, goal: Goal): number =>
  plan.cost + ((fires & goal.quiet) === NO_ROWS ? 0 : COST.noisy);

class DecisionListSearch {
  private lazyGuards: Guards | undefined;
  private readonly outcomes = new Map<string, Outcome>();
  private readonly prices = new Map<Rows, number>();

  constructor(
    private readonly goal: Goal,
    private readonly options: readonly Option[],
  ) {}

  private get guards(): Guards {
    return (this.lazyGuards ??= new Guards(this.goal));
  }

  plan(): RulePlan {
    const { goal } = this;
    const { cases, unexplained, cost } = this.best({ open: goal.rows, built: NO_ROWS, depth: 0 });
    const plans = cases.toReversed().map(({ option, guard, getsRight }) => {
      const rules = option.plan.rules.map((rule) => ({ ...rule, explains: rule.explains & getsRight }));
      const reads = rules.flatMap((rule) => rule.reads);
      return guarded({ ...option.plan, rules }, guard ? this.guards.withRivals(guard, reads) : [], goal.rows);
    });
    const { rules, doubts } = joinPlans(plans);
    if (unexplained === NO_ROWS) return { rules: mergeFallbacks(rules, goal), doubts, cost };
    const { conditions, rows: fires } = this.guards.narrow(unexplained, goal.rows & ~unexplained, [], 2);
    const doubt = { goal, rows: unexplained, conditions, fires };
    return { rules: mergeFallbacks(rules, goal), doubts: [...doubts, doubt], cost };
  }

  private best(state: State): Outcome {
    const left = state.open & this.goal.present;
    let best: Outcome = { cases: [], unexplained: left, cost: this.priceOf(left) };
    if (left === NO_ROWS || state.depth === MAX_CASES) return best;
    const key = `${state.open} ${state.built}`;
    const known = this.outcomes.get(key);
    if (known) return known;

    const gain = (one: Case) => this.priceOf(one.getsRight) - one.cost;
    const choices = this.options
      .flatMap((option) => this.casesOf(option, state))
      .filter((one) => gain(one) > 0)
      .sort((a, b) => gain(b) - gain(a));
    const width = WIDTHS[state.depth] ?? 1;
    // An exception explains few rows, but taking it first may spare the general rule its guard.
    const exception = choices.find((one) => one.getsWrong === NO_ROWS && one.option !== choices[0]?.option);
    for (const choice of new Set([...choices.slice(0, width), ...(exception ? [exception] : [])])) {
      if (choice.cost >= best.cost) continue;
      const rest = this.best({
        open: state.open & ~choice.getsRight & ~choice.getsWrong,
        built: choice.option.isPiecewise ? state.built | choice.getsRight : state.built,
        depth: state.depth + 1,
      });
      const cost = choice.cost + rest.cost;
      if (cost >= best.cost) continue;
      best = { cases: [choice, ...rest.cases], unexplained: rest.unexplained | choice.getsWrong, cost };
    }
    this.outcomes.set(key, best);
    return best;
  }

  /** The ways to use an option as the next case: under a guard, or unguarded at the price of the rows it gets wrong. */
  private casesOf(option: Option, { open, built, depth }: State): Case[] {
    const { goal } = this;
    const good = open & option.right & goal.present;
    if (good === NO_ROWS) return [];
    const wrong = open & option.fires & ~option.right;
    const clashes =
      (goal.rows & ~open & option.fails) | (writesNull(option) ? NO_ROWS : built & option.fires);
    const base = costOf(option, goal) + (depth > 0 ? COST.extraCase : 0);
    if ((wrong | clashes) === NO_ROWS)
      return [{ option, guard: undefined, getsRight: good, getsWrong: NO_ROWS, cost: base }];

    const reads = option.plan.rules.flatMap((rule) => rule.reads);
    const cases = this.guards.separate(good, wrong | clashes, reads).map((guard) => ({
      option,
      guard,
      getsRight: good & guard.rows,
      getsWrong: NO_ROWS,
      cost: base + guard.cost,
    }));
    const worth = (one: Case) => this.priceOf(one.getsRight) - one.cost;
    const best: Case[] = cases.sort((a, b) => worth(b) - worth(a)).slice(0, 1);
    if (clashes === NO_ROWS && countRows(wrong) <= countRows(good)) {
      // This costs a little more than leaving the same rows unexplained, as a wrong value is worse than none.
      const cost = base + this.priceOf(wrong) + COST.extraCase;
      best.push({ option, guard: undefined, getsRight: good, getsWrong: wrong, cost });
    }
    return best;
  }

  /** What it costs to leave these rows unexplained. */
  private priceOf(rows: Rows): number {
    let price = this.prices.get(rows);
    if (price === undefined) {
      price = 0;
      for (const row of listRows(rows)) {
        const wanted = this.goal.wanted[row];
        price += COST.unexplained + (wanted ? literalCost(wanted) * 2 : 0);
      }
      this.prices.set(rows, price);
    }
    return price;
  }
}

const writesNull = ({ plan: { rules } }: Option): boolean =>
  rules.length === 1 && rules[0]?.body.constant === null;

/** Merges a rule and its fallback into one rule, with a list of sources or a `default`. */
function mergeFallbacks(rules: readonly PlannedRule[], goal: Goal): PlannedRule[] {
  const isPlain = (rule: PlannedRule) => rule.goal === goal && rule.conditions.length === 0 && !rule.carry;
  const bodyKeysOf = (rule: PlannedRule) => Object.keys(rule.body).sort().join();
  return rules.reduce<PlannedRule[]>((merged, upper) => {
    const lower = merged.at(-1);
    if (!lower || !isPlain(lower) || !isPlain(upper) || !('source' in upper.body)) return [...merged, upper];
    const both = {
      ...upper,
      reads: [...upper.reads, ...lower.reads],
      fires: upper.fires | lower.fires,
      explains: upper.explains | lower.explains,
    };
    if ('constant' in lower.body) {
      return [...merged.slice(0, -1), { ...both, body: { ...upper.body, default: lower.body.constant } }];
    }
    const areCopies = upper.how === 'copied' && lower.how === 'copied';
    if (!areCopies || bodyKeysOf(upper) !== bodyKeysOf(lower).replace('default,', ''))
      return [...merged, upper];
    const source = [upper.body.source, lower.body.source].flat();
    return [...merged.slice(0, -1), { ...both, rivals: [], body: { ...lower.body, source } }];
  }, []);
}
