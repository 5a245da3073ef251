// Candidate rules that convert one source value. They are tried on the real mapping engine, not simulated.
import Big from 'big.js';
import { SqoinError } from '../../../../foundation/util/errors.js';
import { fromPlain } from '../../../../foundation/json/convert.js';
import { KEY_CASES } from '../../../../foundation/json/key-case.js';
import { JsonNumber } from '../../../../foundation/json/value.js';
import { compileMapping, type Mapping } from '../../../mapping/compile.js';
import { celText, type Column } from '../column.js';
import { COST } from '../costs.js';
import type { InputFrame } from '../frame.js';
import type { Goal } from '../goal.js';
import { childrenOf, isTrivialValue, type PooledValue } from '../value.js';
import { dateConversions } from './dates.js';
import { partConversions } from './parts.js';
import { FAILS, optionOf, type ValueConversion, type Output, type Term } from './term.js';

const MAX_SAMPLES = 4;
const MAX_TERMS = 40;
const SEPARATORS = [', ', ',', ' ', ';', '|', '/', '\n\n', '\n', ''];
const UNIT_FACTORS = ['60', '3600', '86400', '60000', '1024', '1048576', '1073741824', '8', '-1'];
const HASHES = new Map([
  [32, 'md5'],
  [40, 'sha1'],
  [64, 'sha256'],
]);

export function* conversions(goal: Goal): Generator<Term> {
  const tried = new Set<string>();
  const hits: { column: Column; conversion: ValueConversion }[] = [];
  const nonTrivial = goal.rowsWanting((value) => !isTrivialValue(value));
  for (const { row, value: to } of goal.samples(MAX_SAMPLES, nonTrivial || goal.present)) {
    for (const column of goal.frame.columns) {
      const from = column.values[row];
      if (!from || from.kind === 'null' || from.id === to.id) continue;
      for (const conversion of conversionsBetween(from, to)) {
        if (conversion.expr && column.cel === undefined) continue;
        const key = column.source + JSON.stringify(ruleOf(conversion, '$', '_'));
        if (
          tried.has(key) ||
          (convert(goal.frame, conversion, from) as PooledValue | undefined)?.id !== to.id
        )
          continue;
        tried.add(key);
        hits.push({ column, conversion });
      }
    }
  }
  hits.sort((a, b) => goal.readCost(a.column) - goal.readCost(b.column));
  for (const { column, conversion } of hits.slice(0, MAX_TERMS)) {
    const term = termOf(goal, column, conversion);
    if (!isCoincidence(goal, column, term)) yield term;
  }
}

function termOf(goal: Goal, column: Column, conversion: ValueConversion): Term {
  return {
    body: ruleOf(conversion, column.source, column.cel ?? ''),
    reads: [column],
    how: conversion.how,
    cost: goal.readCost(column) + COST.conversion + (conversion.cost ?? 0),
    output(row) {
      const from = column.values[row];
      if (from) return convert(goal.frame, conversion, from);
      return conversion.expr ? FAILS : undefined;
    },
  };
}

/** Small values convert into one another by chance, so a conversion must fit twice unless the names are similar. */
function isCoincidence(goal: Goal, column: Column, term: Term): boolean {
  const isCut = term.how === 'cut out of a text';
  if (!isCut && goal.likeness(column) >= 0.45) return false;
  const values = goal.samples(2, optionOf(goal, term).right);
  // Nearly any value can be cut out of some text, so a cut must fit twice whatever the names.
  if (isCut) return values.length < 2;
  // With a single example, the only other explanation is to memorise its value.
  if (goal.frame.rows.length === 1 && !values.some(({ value }) => isTrivialValue(value))) return false;
  return (
    values.length < 2 &&
    values.every(({ value }) => isTrivialValue(value) || (value.text ?? '...').length < 3)
  );
}

function ruleOf({ steps, expr }: ValueConversion, source: string, cel: string): Record<string, unknown> {
  return expr ? { expr: expr(cel), ...steps } : { source, ...steps };
}

function convert(frame: InputFrame, conversion: ValueConversion, from: PooledValue): Output {
  const rule = ruleOf(conversion, '$', '_');
  const { mapping, results } = (frame.root ?? frame).memo(JSON.stringify(rule), () => ({
    mapping: compileMapping(fromPlain({ fields: [{ target: '$', ...rule }] })),
    results: new Map<number | PooledValue, Output>(),
  }));
  // Equal containers may differ in the order of their keys, which shows when they are written as text.
  const key = from.text === undefined || from.kind === 'number' ? from : from.id;
  if (!results.has(key)) results.set(key, run(mapping, from, frame));
  return results.get(key);
}

function run(mapping: Mapping, from: PooledValue, frame: InputFrame): Output {
  try {
    return frame.pool.of(mapping.apply(from.json).body);
  } catch (error) {
    if (error instanceof SqoinError) return FAILS;
    throw error;
  }
}

/** The conversions that could, by a quick look, turn one value into the other. */
function* conversionsBetween(from: PooledValue, to: PooledValue): Generator<ValueConversion> {
  if (from.text !== undefined && to.text !== undefined) {
    yield* scalarConversions(from, from.text, to, to.text);
    yield* dateConversions(from, to);
    yield* partConversions(from, to);
  } else if (to.text === undefined) {
    if (from.kind === 'string' && /^\s*[[{]/.test(from.text ?? ''))
      yield { how: 'parsed', steps: { parse: true } };
    if (to.items?.length === 1 && to.items[0]?.id === from.id)
      yield { how: 'wrapped', steps: { wrap: true }, cost: -1 };
    if (from.kind === 'string' && to.items && to.items.length > 1) {
      for (const mark of SEPARATORS.filter((one) => one && from.text?.includes(one))) {
        yield { how: 'split', expr: (source) => `${source}.split(${celText(mark)})` };
      }
    }
    if (from.kind === to.kind && sizeOf(from) === sizeOf(to) && sharesLeaf(from, to)) {
      for (const keyCase of KEY_CASES) yield { how: `given keys in ${keyCase}`, steps: { keyCase } };
    }
  } else if (to.kind === 'string' && /^[[{]/.test(to.text)) {
    if (to.text.startsWith(from.items ? '[' : '{'))
      yield { how: 'written as JSON', steps: { stringify: true } };
  } else if (from.items && String(from.items.length) === to.text) {
    yield { how: 'counted', expr: (source) => `size(${source})`, cost: 1 };
  }
}

function* scalarConversions(
  from: PooledValue,
  fromText: string,
  to: PooledValue,
  toText: string,
): Generator<ValueConversion> {
  if (from.kind === 'boolean' && to.kind === 'boolean')
    yield { how: 'negated', expr: (source) => `!${source}` };
  const isCast =
    to.kind === 'boolean'
      ? /^(true|false|0|1)$/i.test(fromText)
      : fromText === toText || (isDecimal(fromText) && Number(fromText) === Number(toText));
  if (from.kind !== to.kind && isCast)
    yield { how: `converted to a ${to.kind}`, steps: { type: to.kind }, cost: -1 };

  const factor = isDecimal(fromText) && isDecimal(toText) ? factorBetween(fromText, toText) : undefined;
  if (factor) {
    const steps = { scale: new JsonNumber(factor), ...(to.kind === 'string' && { type: 'string' }) };
    yield { how: `multiplied by ${factor}`, steps, cost: 1 };
  }
  const decimals =
    to.kind === 'string' && from.kind === 'number' ? /^-?\d+\.(\d+)$/.exec(toText)?.[1]?.length : undefined;
  if (decimals !== undefined && (factor ?? Math.abs(Number(fromText) - Number(toText)) < 1)) {
    const scaled = (source: string) => (factor ? `${source} * ${factor}` : source);
    yield {
      how: `spelled with ${decimals} decimals`,
      expr: (source) => `fixed(${scaled(source)}, ${decimals})`,
      cost: factor ? 0.5 : -1.2,
    };
  }
  if (from.kind === 'number' && to.kind === 'number' && Math.abs(Number(fromText) - Number(toText)) <= 1) {
    const digits = toText.split('.')[1]?.length;
    if (fromText.includes('.'))
      yield { how: 'rounded', expr: (source) => `round(${source}${digits ? `, ${digits}` : ''})`, cost: 1 };
    else
      yield {
        how: 'counted on by one',
        expr: (source) => `${source} ${Number(toText) > Number(fromText) ? '+' : '-'} 1`,
        cost: 2,
      };
  }

  const hash = /^[\da-f]+$/.test(toText) ? HASHES.get(toText.length) : undefined;
  if (hash && from.kind === 'string') {
    yield { how: `hashed with ${hash}`, expr: (source) => `${hash}(${source})`, cost: 0.5 };
    yield { how: `hashed with ${hash}`, expr: (source) => `${hash}(${source}.trim().lowerAscii())`, cost: 1 };
  }
}

const isDecimal = (text: string): boolean => /^-?\d{1,30}(\.\d{1,30})?([eE][+-]?\d{1,2})?$/.test(text);

/** A power of ten or a common unit. Any other ratio is too easily found by chance. */
function factorBetween(fromText: string, toText: string): string | undefined {
  const ratio = Number(toText) / Number(fromText);
  if (!Number.isFinite(ratio) || ratio === 0 || ratio === 1) return undefined;
  const isNear = (factor: number) => Math.abs(ratio / factor - 1) < 1e-9;
  const power = Math.round(Math.log10(Math.abs(ratio)));
  if (power !== 0 && Math.abs(power) <= 9 && isNear(10 ** power)) return new Big(10).pow(power).toFixed();
  if (isNear(1 / 1024)) return '0.0009765625';
  return UNIT_FACTORS.find((factor) => isNear(Number(factor)));
}

const sizeOf = (value: PooledValue): number | undefined => value.items?.length ?? value.fields?.size;

function sharesLeaf(from: PooledValue, to: PooledValue): boolean {
  const firstLeaf = (value: PooledValue): PooledValue => {
    const [child] = childrenOf(value);
    return child ? firstLeaf(child) : value;
  };
  const { id } = firstLeaf(to);
  const holds = (value: PooledValue): boolean => value.id === id || childrenOf(value).some(holds);
  return holds(from);
}
