import { EVERY } from '../../../mapping/path.js';
import type { Column } from '../column.js';
import { literalCost } from '../costs.js';
import type { Goal } from '../goal.js';
import { childrenOf, isTrivialValue, isLabel, containsInputWord, type PooledValue } from '../value.js';
import type { Term } from './term.js';

const MAX_SAMPLES = 40;
const MAX_COPIES = 60;
const MAX_CONSTANTS = 12;
/** A source that matched only trivial values is used only if its name is at least this similar to the target's. */
const MIN_LIKENESS_IF_TRIVIAL = 0.45;

/** The columns that hold a wanted value in the row that wants it, those that do so most often first. */
export function matchingColumns(goal: Goal): Column[] {
  const candidates = new Set(
    goal.samples(MAX_SAMPLES).flatMap(({ value }) => goal.frame.columnsHolding(value)),
  );
  return [...candidates]
    .filter(
      (column) => column.steps.at(-1) !== EVERY || column.steps.indexOf(EVERY) < column.steps.length - 1,
    )
    .map((column) => ({
      column,
      hits: goal.presentList.filter((row) => column.values[row]?.id === goal.wanted[row]?.id),
    }))
    .filter(({ column, hits }) => {
      const values = hits.flatMap((row) => goal.wanted[row] ?? []);
      const varies = hits.length === goal.presentList.length && values.some(({ id }) => id !== values[0]?.id);
      return (
        hits.length > 0 &&
        (varies || !values.every(isTrivialValue) || goal.likeness(column) >= MIN_LIKENESS_IF_TRIVIAL)
      );
    })
    .sort((a, b) => b.hits.length - a.hits.length || goal.readCost(a.column) - goal.readCost(b.column))
    .slice(0, MAX_COPIES)
    .map(({ column }) => column);
}

export function* copies(goal: Goal): Generator<Term> {
  for (const column of matchingColumns(goal)) {
    const { source, values } = column;
    const common = { reads: [column], how: 'copied', cost: goal.readCost(column) };
    yield { ...common, body: { source }, output: (row) => values[row] };
    if (!values.some((value) => value?.kind === 'null')) continue;
    const output = (row: number) => (values[row]?.kind === 'null' ? undefined : values[row]);
    yield { ...common, cost: common.cost + 0.5, body: { source, skipNull: true }, output };
  }
}

/** Candidate constants. A value that only one example has must look like an enum's, or recur elsewhere in the outputs. */
export function* constants(goal: Goal): Generator<Term> {
  const examplesWith = (value: PooledValue) =>
    new Set(
      goal.presentList
        .filter((row) => goal.wanted[row]?.id === value.id)
        .map((row) => goal.frame.rows[row]?.example),
    ).size;
  const ranked = goal
    .samples(MAX_SAMPLES)
    .filter(({ value }) => !(goal.search.keepsUnknownKeys && value.fields?.size))
    .map(({ value, row }) => ({
      value,
      input: goal.frame.rows[row]?.value ?? value,
      examples: examplesWith(value),
    }))
    .filter(({ value, input, examples }, _, all) => {
      // If most examples have a different value each, the next input will probably need yet another.
      const isOpenEnded = all.length > Math.max(3, goal.presentList.length / 2);
      if (examples > 1 || isTrivialValue(value)) return true;
      return !isOpenEnded && isPlausibleConstant(value, input, goal);
    })
    .sort((a, b) => b.examples - a.examples);
  for (const { value, examples } of ranked.slice(0, MAX_CONSTANTS)) {
    const body = { constant: value.json };
    const isSeenOnce = examples === 1 && !isTrivialValue(value);
    yield { body, reads: [], how: 'the same', cost: literalCost(value), output: () => value, isSeenOnce };
  }
}

function isPlausibleConstant(value: PooledValue, input: PooledValue, goal: Goal): boolean {
  if (value.text === undefined)
    return childrenOf(value).every((child) => isPlausibleConstant(child, input, goal));
  if (goal.search.recurringLiterals.has(value.id)) return true;
  // A small number looks like a label, but it is more often an amount that no rule has explained.
  const isOnlyExample = (goal.frame.root ?? goal.frame).rows.length === 1;
  if (/^-?\d+$/.test(value.text) && Math.abs(Number(value.text)) > 1 && !isOnlyExample) return false;
  return isLabel(value) && !containsInputWord(value, input);
}
