// What a block's examples vouch for, as the `expect` entries that turn away everything else.
import { wordsOf } from '../../../foundation/json/key-case.js';
import { EVERY } from '../../mapping/path.js';
import { spellSource, type Column } from './column.js';
import type { Condition } from './conditions.js';
import { isTagName, keysOf } from './frame.js';
import type { Nested, Step } from './plan.js';
import { listRows } from './rows.js';
import { distinct, isLabel, type Value } from './value.js';

export type Expectation = Record<string, unknown>;

/** An unknown key is refused where the examples suggest that it would matter more often than this. */
const MIN_RISK_OF_NEW_KEY = 0.5;
const MIN_LIKENESS_OF_COUNTERPART = 0.8;
const SCALARS = ['string', 'number', 'boolean'];
const TYPES = [...SCALARS, 'array', 'object', 'null', 'absent'];

export interface Caution {
  /** Refuse every key that no example has and that the mapping would drop. */
  refusesNewKeys?: boolean;
  keepsUnknownKeys?: boolean;
}

export function expectationsOf(block: Nested, caution: Caution): Expectation[] {
  const steps = flatten(block.plan.steps);
  const rows = listRows(block.rows);
  const seen = (column: Column) => rows.map((row) => column.values[row]);
  const reads = new Set(steps.flatMap((step) => step.reads));
  const tests = steps.flatMap((step) => step.conditions);
  return [
    ...knownInputs(seen(block.frame.self)),
    ...knownChoices(steps, tests, seen),
    ...knownCounterparts(steps, seen),
    ...knownTypes(steps, seen),
    ...knownElements([...reads], seen),
    ...knownKeys(block.frame.columns, steps, seen, caution),
    ...agreements(steps),
  ];
}

type Seen = (column: Column) => (Value | undefined)[];

const flatten = (steps: readonly Step[]): Step[] =>
  steps.flatMap((step) => (step.with ? [{ ...step, reads: [] }, ...flatten(step.with.steps)] : [step]));

const valuesEntry = (source: string, values: readonly (Value | undefined)[]): Expectation => ({
  source,
  values: distinct(values)
    .filter((value) => !value.fields && !value.items)
    .map(({ json }) => json),
  reason: 'no example has it',
});

const areScalars = (values: readonly (Value | undefined)[]) =>
  values.every((value) => !value?.fields && !value?.items);

/** Lets in the strings or lists that stand beside objects in the examples. */
function knownInputs(inputs: readonly (Value | undefined)[]): Expectation[] {
  const types = [...new Set(inputs.map((value) => value?.kind))];
  return types.length > 1 ? [{ source: '$', types, reason: 'no example is like that' }] : [];
}

/** A value that picks a branch must be one that the examples show a branch for. */
function knownChoices(steps: readonly Step[], tests: readonly Condition[], seen: Seen): Expectation[] {
  const tested = tests.filter(({ equals }) => equals).map(({ column }) => column);
  const lookedUp = steps.filter(({ body }) => body.unlisted).flatMap(({ reads }) => reads);
  const own = [...new Set([...tested, ...lookedUp])]
    .filter((column) => areScalars(seen(column)))
    .map((column) => valuesEntry(column.source, seen(column)));
  const filtered = steps.flatMap(({ filter = [], reads: [list] }) =>
    filter.flatMap(({ equals, column }) =>
      equals && list && column.origin === '$' && areScalars(column.values)
        ? [valuesEntry(spellSource(list.origin, [...list.steps, EVERY, ...column.steps]), column.values)]
        : [],
    ),
  );
  return [...own, ...filtered];
}

/** A target that never varied may still follow a like-named source that never varied either. */
function knownCounterparts(steps: readonly Step[], seen: Seen): Expectation[] {
  const stemOf = (name: string | undefined) =>
    wordsOf(name ?? '')
      .at(-1)
      ?.replace(/^(dis|en|un|in|not)(?=\w{4})/, '');
  const constants = steps.filter(({ how, goal, explains }) => how === 'the same' && explains === goal.rows);
  const counterparts = constants.flatMap(({ goal }) => {
    const [wanted] = goal.witnesses(1).map(({ value }) => value);
    if (!wanted?.text) return [];
    return goal.frame.columns.filter((column) => {
      const isOpposite = wanted.kind === 'boolean' && stemOf(column.key) === stemOf(goal.names.at(-1));
      if (column.origin !== '$' || !(isOpposite || goal.likeness(column) >= MIN_LIKENESS_OF_COUNTERPART))
        return false;
      const [only, other] = distinct(seen(column));
      return only?.text && !other && only.id !== wanted.id && isLabel(only) && seen(column).every(Boolean);
    });
  });
  return [...new Set(counterparts)].map((column) => valuesEntry(column.source, seen(column)));
}

/**
 * A source must be of a type that it had in the examples. Null and absence pass, as a copy hands them on, unless
 * the examples show that this target does something else with them.
 */
function knownTypes(steps: readonly Step[], seen: Seen): Expectation[] {
  const fillsGaps = steps.some(({ body }) => 'default' in body);
  const dropsNulls = fillsGaps || steps.some(({ body }) => body.skipNull);
  const columns = new Set(steps.flatMap(({ reads, body }) => ('source' in body ? reads : [])));
  const sourcesByTypes = new Map<string, string[]>();
  for (const column of columns) {
    if (column.steps.includes(EVERY) || column.steps.length === 0) continue;
    const types = new Set<string>(seen(column).map((value) => value?.kind ?? 'absent'));
    const isPlainCopy = steps.every(({ reads, how }) => !reads.includes(column) || how === 'copied');
    if (!fillsGaps) types.add('absent');
    if (!dropsNulls) types.add('null');
    // A copy of one plain value would serve any other. A list or an object in its place may need more.
    const isEverWhole = types.has('array') || types.has('object');
    if (isPlainCopy)
      for (const type of isEverWhole ? SCALARS.concat('array', 'object') : SCALARS) types.add(type);
    const key = TYPES.filter((type) => types.has(type)).join();
    if (types.size < TYPES.length)
      sourcesByTypes.set(key, [...(sourcesByTypes.get(key) ?? []), column.source]);
  }
  return [...sourcesByTypes].map(([types, sources]) => ({
    source: sources.length > 1 ? sources : sources[0],
    types: types.split(','),
    reason: 'no example is like that',
  }));
}

/** A rule that reads one element of a list says nothing of longer lists, or of other kinds of element. */
function knownElements(reads: readonly Column[], seen: Seen): Expectation[] {
  const entries = new Map<string, Expectation>();
  for (let columns = reads; columns.length > 0; columns = columns.flatMap(({ parent }) => parent ?? [])) {
    for (const { steps, parent } of columns) {
      const last = steps.at(-1);
      if (!parent || typeof last === 'string' || last === EVERY) continue;
      const lists = seen(parent).map((value) => value?.items ?? []);
      if (typeof last === 'object' && isTagName(last.key)) {
        const source = spellSource(parent.origin, [...parent.steps, EVERY, last.key]);
        entries.set(
          source,
          valuesEntry(
            source,
            lists.flat().map((item) => item.fields?.get(last.key)),
          ),
        );
      } else if (typeof last === 'number' && lists.every((items) => items.length <= last + 1)) {
        const source = spellSource(parent.origin, [...parent.steps, last + 1]);
        entries.set(source, { source, types: ['absent'], reason: 'no example has so many elements' });
      }
    }
  }
  return [...entries.values()];
}

/**
 * Where the examples keep bringing new keys, and those keys tend to reach the output, the next new key probably
 * should too, and no rule knows how. Where every example has the same keys, an added one is simply dropped.
 */
function knownKeys(
  columns: readonly Column[],
  steps: readonly Step[],
  seen: Seen,
  caution: Caution,
): Expectation[] {
  const used = steps.flatMap(({ reads, conditions }) => [
    ...reads,
    ...conditions.map(({ column }) => column),
  ]);
  const isUsed = (column: Column) => used.some((read) => read.isWithin(column));
  const isCopiedWhole = (column: Column) =>
    steps.some(
      ({ each, reads, carry }) =>
        !each &&
        reads.some(
          (read) =>
            column.isWithin(read) && !carry?.drop.some((key) => key === column.steps[read.steps.length]),
        ),
    );
  return columns
    .filter((column) => column.origin === '$' && !column.steps.includes(EVERY) && isUsed(column))
    .filter((column) => !isCopiedWhole(column))
    .flatMap((column) => {
      const objects = seen(column).filter((value) => value?.fields);
      const countOf = (key: string | undefined) =>
        objects.filter((value) => key !== undefined && value?.fields?.has(key)).length;
      const rare = column.children.filter(({ key }) => countOf(key) === 1 && objects.length > 2);
      const risk = rare.filter(isUsed).length / (rare.length + 1);
      if (objects.length === 0 || (risk <= MIN_RISK_OF_NEW_KEY && !caution.refusesNewKeys)) return [];
      return [
        { source: column.source, keys: [...keysOf(objects)], reason: 'no example shows what becomes of it' },
      ];
    });
}

/** Two sources that were equal in every example leave open which one is meant. That matters once they differ. */
function agreements(steps: readonly Step[]): Expectation[] {
  return steps.flatMap(({ reads: [chosen], rivals = [], goal, conditions }) => {
    const rival = rivals.find(
      ({ cel, values }) =>
        cel !== undefined && values.every((value, row) => value?.id === chosen?.values[row]?.id),
    );
    if (!rival || chosen?.cel === undefined || conditions.length > 0) return [];
    const refuse = `the examples leave open whether ${goal.label} is ${chosen.source} or ${rival.source}, and here they differ`;
    return [{ refuse, when: `${chosen.cel} != ${rival.cel ?? ''}` }];
  });
}
