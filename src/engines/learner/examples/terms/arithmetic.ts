import Big from 'big.js';
import { JsonNumber } from '../../../../foundation/json/value.js';
import { celText, isCelName, type Column } from '../column.js';
import { COST } from '../costs.js';
import { keysAcross, type InputFrame } from '../frame.js';
import type { Goal } from '../goal.js';
import { distinct, isTrivialValue, type PooledValue } from '../value.js';
import { listExpression } from './pieces.js';
import { FAILS, optionOf, type Term } from './term.js';

const MAX_OPERANDS = 40;
const MAX_TERMS = 30;

interface Operand {
  column: Column;
  cel: string;
  /** The operand's value in each row. An absent addend counts as zero. */
  numbers: (number | undefined)[];
  isOptional: boolean;
}

interface Formula {
  operands: Operand[];
  signs: number[];
  isProduct: boolean;
}

/** Sums, differences and products of a few fields, and totals over a list. */
export function* arithmetic(goal: Goal): Generator<Term> {
  const nonTrivial = goal.rowsWanting((value) => value.kind === 'number' && !isTrivialValue(value));
  const samples = goal.samples(30, nonTrivial).map(({ row, value }) => ({ row, result: Number(value.text) }));
  // One value is no evidence: among dozens of numbers, some three will add up to it by chance.
  if (samples.length < 2) return;
  const operands = goal.frame
    .memo(operandsOf, operandsOf)
    .toSorted((a, b) => goal.readCost(a.column) - goal.readCost(b.column))
    .slice(0, MAX_OPERANDS);

  const found: { formula: Formula; hits: number }[] = [];
  const allowedMisses = Math.floor(samples.length / 4);
  for (const formula of formulasOf(operands, samples.length > 2)) {
    let misses = 0;
    let idle = formula.operands;
    for (const { row, result } of samples) {
      const isHit = Math.abs(estimate(formula, row) - result) <= Math.abs(result) * 1e-12;
      if (!isHit && ++misses > allowedMisses) break;
      if (isHit) idle = idle.filter(({ numbers }) => !numbers[row]);
    }
    // An operand that is absent or zero wherever the formula is right explains nothing.
    if (misses <= allowedMisses && idle.length === 0) found.push({ formula, hits: samples.length - misses });
  }
  found.sort((a, b) => b.hits - a.hits || a.formula.operands.length - b.formula.operands.length);
  for (const { formula } of found.slice(0, MAX_TERMS)) yield termOf(goal, formula);
  for (const term of totals(goal))
    if (goal.samples(2, optionOf(goal, term).right & nonTrivial).length === 2) yield term;
}

function operandsOf(frame: InputFrame): Operand[] {
  return frame.columns.flatMap((column) => {
    const values = distinct(column.values);
    if (
      column.cel === undefined ||
      !values.every(({ kind }) => kind === 'number') ||
      values.every(isTrivialValue)
    )
      return [];
    const numbers = column.values.map((value) => value && Number(value.text));
    return [{ column, cel: column.cel, numbers, isOptional: numbers.includes(undefined) }];
  });
}

function* formulasOf(operands: readonly Operand[], withThree: boolean): Generator<Formula> {
  for (const [i, a] of operands.entries()) {
    for (const [j, b] of operands.entries()) {
      if (j <= i) continue;
      yield { operands: [a, b], signs: [1, 1], isProduct: true };
      yield { operands: [a, b], signs: [1, 1], isProduct: false };
      yield { operands: [a, b], signs: [1, -1], isProduct: false };
      yield { operands: [b, a], signs: [1, -1], isProduct: false };
      for (const [k, c] of withThree ? operands.entries() : []) {
        if (k > j) yield { operands: [a, b, c], signs: [1, 1, 1], isProduct: false };
        if (k !== i && k !== j) yield { operands: [a, b, c], signs: [1, 1, -1], isProduct: false };
        if (k !== i && k !== j) yield { operands: [c, a, b], signs: [1, -1, -1], isProduct: false };
      }
    }
  }
}

function estimate({ operands, signs, isProduct }: Formula, row: number): number {
  if (isProduct) return operands.reduce((product, { numbers }) => product * (numbers[row] ?? NaN), 1);
  return operands.reduce((sum, { numbers }, index) => sum + (numbers[row] ?? 0) * (signs[index] ?? 1), 0);
}

function termOf(goal: Goal, { operands, signs, isProduct }: Formula): Term {
  const reads = operands.map(({ column }) => column);
  const exact = (column: Column, row: number) => new Big(column.values[row]?.text ?? 0);
  const isWhole = reads.every(({ values }) => values.every((value) => /^-?\d+$/.test(value?.text ?? '0')));
  const addends = operands.map((operand) => (operand.isOptional ? orZero(operand.column) : operand.cel));
  const isNegative = (index: number) => signs[index] === -1;
  let expr = addends
    .map((addend, index) => (index === 0 ? addend : `${isNegative(index) ? '-' : '+'} ${addend}`))
    .join(' ');
  // `sum()` adds exact decimals, whereas `+` would make 0.1 + 0.2 come out as 0.30000000000000004.
  if (!isWhole)
    expr = `[${addends.map((addend, index) => (isNegative(index) ? `-${addend}` : addend)).join(', ')}].sum()`;
  if (isProduct) expr = tidy(operands.map(({ cel }) => cel).join(' * '), isWhole);
  return {
    body: { expr },
    reads,
    how: isProduct ? 'multiplied' : 'added up',
    cost: reads.reduce(
      (sum, column, index) => sum + goal.readCost(column) + (isNegative(index) ? 1 : 0),
      COST.arithmetic,
    ),
    output(row) {
      if (isProduct && reads.some(({ values }) => !values[row])) return FAILS;
      const result = isProduct
        ? reads.reduce((product, column) => product.times(exact(column, row)), new Big(1))
        : reads.reduce(
            (sum, column, index) => sum.plus(exact(column, row).times(signs[index] ?? 1)),
            new Big(0),
          );
      return numberValue(goal, result);
    },
  };
}

function orZero({ origin, steps }: Column): string {
  const chain = steps.map((step) =>
    typeof step !== 'string' ? `[?${Number(step)}]` : isCelName(step) ? `.?${step}` : `[?${celText(step)}]`,
  );
  return `${origin.replace('$', '_')}${chain.join('')}.orValue(0)`;
}

const tidy = (product: string, isWhole: boolean): string => (isWhole ? product : `round(${product}, 8)`);

const numberValue = (goal: Goal, number: Big): PooledValue =>
  goal.frame.pool.of(new JsonNumber(number.toFixed()));

/** The sum of a list of numbers, of one member of its elements, or of the product of two. */
function* totals(goal: Goal): Generator<Term> {
  const total = (
    column: Column,
    expr: string,
    amountOf: (item: PooledValue) => Big | undefined,
    extra: number,
  ): Term => ({
    body: { expr: `${expr}.sum()` },
    reads: [column],
    how: 'added up',
    cost: goal.readCost(column) + COST.arithmetic + extra,
    output(row) {
      const amounts = column.values[row]?.items?.map(amountOf);
      if (!amounts?.every((amount) => amount !== undefined)) return FAILS;
      const sum = amounts.reduce((a, b) => a.plus(b), new Big(0));
      return numberValue(goal, sum);
    },
  });
  const amount = (value: PooledValue | undefined) =>
    value?.kind === 'number' ? new Big(value.text ?? 0) : undefined;

  for (const column of goal.frame.columns) {
    const list = listExpression(column);
    const elements = column.values.flatMap((value) => value?.items ?? []);
    if (list === undefined || !column.values.some((value) => (value?.items?.length ?? 0) > 1)) continue;
    if (elements.every(amount)) yield total(column, list, amount, 0);
    const keys = [...keysAcross(elements)].filter(
      (key) => isCelName(key) && elements.every((one) => amount(one.fields?.get(key))),
    );
    for (const [index, a] of keys.slice(0, 8).entries()) {
      for (const b of keys.slice(index + 1, 8)) {
        const product = ({ fields }: PooledValue) =>
          amount(fields?.get(a))?.times(amount(fields?.get(b)) ?? 0);
        yield total(column, `${list}.map(x, ${tidy(`x.${a} * x.${b}`, false)})`, product, COST.arithmetic);
      }
    }
  }
}
