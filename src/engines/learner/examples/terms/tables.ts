import { wordsOf } from '../../../../foundation/json/key-case.js';
import { wordsSimilarity } from '../../../../foundation/json/name-similarity.js';
import type { Column } from '../column.js';
import { COST, literalCost } from '../costs.js';
import { isIdName, isTagName, type InputFrame } from '../frame.js';
import type { Goal } from '../goal.js';
import { listRows } from '../rows.js';
import { distinct, isLabel, containsInputWord, type PooledValue } from '../value.js';
import { FAILS, type Term } from './term.js';

/** If no key recurs, any column fits as a lookup table, so the names must be at least this similar. */
const MIN_LIKENESS = 0.6;

const labelColumns = (frame: InputFrame): Column[] =>
  frame.columns.filter((column) => {
    const values = distinct(column.values);
    const areLabels = values.every((value) => isLabel(value) && !value.fields && !value.items);
    return values.length > 1 && areLabels && column.origin !== '$index';
  });

/** Candidate lookup tables, for a target that is an enum and follows an enum in the input. */
export function* tables(goal: Goal): Generator<Term> {
  const rows = listRows(goal.rows);
  for (const column of goal.frame.memo(labelColumns, labelColumns)) {
    const entries = entriesOf(column, goal, rows);
    if (!entries) continue;
    const outputs = distinct(entries.map(({ to }) => to));
    const hasGaps = entries.some(({ to }) => !to);
    // A boolean target is better expressed as a condition.
    if (outputs.length < 2 || outputs.every(({ kind }) => kind === 'boolean')) continue;
    if (entries.every(({ from, to }) => !to || from.id === to.id)) continue;

    if (
      entries.some(
        ({ from, to, input }) =>
          to && !goal.search.recurringLiterals.has(to.id) && containsInputWord(to, input, from),
      )
    )
      continue;
    const uses = rows.filter((row) => column.values[row]).length;
    const recurs = uses >= entries.length * 1.5;
    const resemblance = mean(
      entries.map(({ from, to }) => wordsSimilarity(wordsOf(from.text ?? ''), wordsOf(to?.text ?? ''))),
    );
    const isPlausible = goal.likeness(column) >= MIN_LIKENESS || resemblance >= 0.4 || isTagName(column.key);
    const areNumbers = entries.every(({ from, to }) => from.kind === 'number' && to?.kind === 'number');
    if (!recurs && (!isPlausible || !outputs.every(isLabel) || areNumbers || isIdName(column.key))) continue;
    // Best-effort mode skips the table's expectation, and `keep` then passes an unknown value through.
    const isMostlyKept = entries.filter(({ from, to }) => from.id === to?.id).length > entries.length / 2;
    const unlisted = hasGaps ? 'drop' : isMostlyKept ? 'keep' : undefined;

    const table = new Map(
      entries.flatMap(({ from, to }) => (to ? [[from.text ?? 'null', to] as const] : [])),
    );
    const values = new Map([...table].map(([key, to]) => [key, to.json]));
    const entryCosts =
      entries.length * COST.tableEntry +
      outputs.reduce((sum, to) => sum + literalCost(to), 0) * (0.8 - resemblance / 2);
    yield {
      body: { source: column.source, values, ...(unlisted && { unlisted }) },
      reads: [column],
      how: 'looked up',
      cost: goal.readCost(column) + COST.table + entryCosts - (isTagName(column.key) ? COST.tagBonus : 0),
      output(row) {
        const from = column.values[row];
        if (!from) return undefined;
        return (
          table.get(from.text ?? 'null') ??
          (from.kind === 'null' || unlisted === 'keep' ? from : hasGaps ? undefined : FAILS)
        );
      },
    };
  }
}

interface Entry {
  from: PooledValue;
  to: PooledValue | undefined;
  /** The row's whole input. */
  input: PooledValue;
}

/** Undefined if one value of the column goes with two of the target. */
function entriesOf(column: Column, goal: Goal, rows: readonly number[]): Entry[] | undefined {
  const entries = new Map<string, Entry>();
  for (const row of rows) {
    const [from, to] = [column.values[row], goal.wanted[row]];
    if (!from) continue;
    const known = entries.get(from.text ?? 'null');
    if (known && known.to?.id !== to?.id) return undefined;
    entries.set(from.text ?? 'null', { from, to, input: goal.frame.rows[row]?.value ?? from });
  }
  return [...entries.values()];
}

const mean = (numbers: readonly number[]): number => numbers.reduce((a, b) => a + b, 0) / numbers.length;
