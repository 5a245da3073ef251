// Writes the `expect` entries that make a learned mapping refuse kinds of input that its examples do not cover.
import { wordsOf } from '../../../foundation/json/key-case.js';
import { EVERY } from '../../mapping/path.js';
import { formatSource, type Column } from './column.js';
import type { Condition } from './conditions.js';
import { isTagName, keysAcross } from './frame.js';
import type { Nested, PlannedRule } from './plan.js';
import { listRows } from './rows.js';
import { distinct, isLabel, type PooledValue } from './value.js';

export type ExpectEntry = Record<string, unknown>;

/** An unknown key is refused where the examples suggest that it would matter more often than this. */
const MIN_RISK_OF_NEW_KEY = 0.5;
const MIN_LIKENESS_OF_COUNTERPART = 0.8;
const SCALARS = ['string', 'number', 'boolean'];
const TYPES = [...SCALARS, 'array', 'object', 'null', 'absent'];

export interface UnknownKeyPolicy {
  /** Refuse every key that no example has and that the mapping would drop. */
  refusesNewKeys?: boolean;
  keepsUnknownKeys?: boolean;
}

export function expectationsOf(block: Nested, policy: UnknownKeyPolicy): ExpectEntry[] {
  const rules = flatten(block.plan.rules);
  const rows = listRows(block.rows);
  const seen = (column: Column) => rows.map((row) => column.values[row]);
  const reads = new Set(rules.flatMap((rule) => rule.reads));
  const tests = rules.flatMap((rule) => rule.conditions);
  return [
    ...knownInputs(seen(block.frame.self)),
    ...knownChoices(rules, tests, seen),
    ...knownCounterparts(rules, seen),
    ...knownTypes(rules, seen),
    ...knownElements([...reads], seen),
    ...knownKeys(block.frame.columns, rules, seen, policy),
    ...ambiguousSources(rules),
  ];
}

type Seen = (column: Column) => (PooledValue | undefined)[];

const flatten = (rules: readonly PlannedRule[]): PlannedRule[] =>
  rules.flatMap((rule) => (rule.with ? [{ ...rule, reads: [] }, ...flatten(rule.with.rules)] : [rule]));

const valuesEntry = (source: string, values: readonly (PooledValue | undefined)[]): ExpectEntry => ({
  source,
  values: distinct(values)
    .filter((value) => !value.fields && !value.items)
    .map(({ json }) => json),
  reason: 'no example has it',
});

const areScalars = (values: readonly (PooledValue | undefined)[]) =>
  values.every((value) => !value?.fields && !value?.items);

/** Lists the allowed types if the examples' inputs are of several, so that not only objects are accepted. */
function knownInputs(inputs: readonly (PooledValue | undefined)[]): ExpectEntry[] {
  const types = [...new Set(inputs.map((value) => value?.kind))];
  return types.length > 1 ? [{ source: '$', types, reason: 'no example is like that' }] : [];
}

/** A value that picks a branch must be one that the examples show a branch for. */
function knownChoices(rules: readonly PlannedRule[], tests: readonly Condition[], seen: Seen): ExpectEntry[] {
  const tested = tests.filter(({ equals }) => equals).map(({ column }) => column);
  const lookedUp = rules.filter(({ body }) => body.unlisted).flatMap(({ reads }) => reads);
  const own = [...new Set([...tested, ...lookedUp])]
    .filter((column) => areScalars(seen(column)))
    .map((column) => valuesEntry(column.source, seen(column)));
  const filtered = rules.flatMap(({ filter = [], reads: [list] }) =>
    filter.flatMap(({ equals, column }) =>
      equals && list && column.origin === '$' && areScalars(column.values)
        ? [valuesEntry(formatSource(list.origin, [...list.steps, EVERY, ...column.steps]), column.values)]
        : [],
    ),
  );
  return [...own, ...filtered];
}

/** A constant target may really depend on a similarly named source that was also constant, so pin that source. */
function knownCounterparts(rules: readonly PlannedRule[], seen: Seen): ExpectEntry[] {
  const stemOf = (name: string | undefined) =>
    wordsOf(name ?? '')
      .at(-1)
      ?.replace(/^(dis|en|un|in|not)(?=\w{4})/, '');
  const constants = rules.filter(({ how, goal, explains }) => how === 'the same' && explains === goal.rows);
  const counterparts = constants.flatMap(({ goal }) => {
    const [wanted] = goal.samples(1).map(({ value }) => value);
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
function knownTypes(rules: readonly PlannedRule[], seen: Seen): ExpectEntry[] {
  const fillsGaps = rules.some(({ body }) => 'default' in body);
  const dropsNulls = fillsGaps || rules.some(({ body }) => body.skipNull);
  const columns = new Set(rules.flatMap(({ reads, body }) => ('source' in body ? reads : [])));
  const sourcesByTypes = new Map<string, string[]>();
  for (const column of columns) {
    if (column.steps.includes(EVERY) || column.steps.length === 0) continue;
    const types = new Set<string>(seen(column).map((value) => value?.kind ?? 'absent'));
    const isPlainCopy = rules.every(({ reads, how }) => !reads.includes(column) || how === 'copied');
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
function knownElements(reads: readonly Column[], seen: Seen): ExpectEntry[] {
  const entries = new Map<string, ExpectEntry>();
  for (let columns = reads; columns.length > 0; columns = columns.flatMap(({ parent }) => parent ?? [])) {
    for (const { steps, parent } of columns) {
      const last = steps.at(-1);
      if (!parent || typeof last === 'string' || last === EVERY) continue;
      const lists = seen(parent).map((value) => value?.items ?? []);
      if (typeof last === 'object' && isTagName(last.key)) {
        const source = formatSource(parent.origin, [...parent.steps, EVERY, last.key]);
        const tags = lists.flat().map((item) => item.fields?.get(last.key));
        entries.set(source, valuesEntry(source, tags));
      } else if (typeof last === 'number' && lists.every((items) => items.length <= last + 1)) {
        const source = formatSource(parent.origin, [...parent.steps, last + 1]);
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
  rules: readonly PlannedRule[],
  seen: Seen,
  policy: UnknownKeyPolicy,
): ExpectEntry[] {
  const used = rules.flatMap(({ reads, conditions }) => [
    ...reads,
    ...conditions.map(({ column }) => column),
  ]);
  const isUsed = (column: Column) => used.some((read) => read.isWithin(column));
  const isCopiedWhole = (column: Column) =>
    rules.some(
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
      if (objects.length === 0 || (risk <= MIN_RISK_OF_NEW_KEY && !policy.refusesNewKeys)) return [];
      return [
        {
          source: column.source,
          keys: [...keysAcross(objects)],
          reason: 'no example shows what becomes of it',
        },
      ];
    });
}

/** If two sources were equal in every example, either may be the right one. Refuse inputs in which they differ. */
function ambiguousSources(rules: readonly PlannedRule[]): ExpectEntry[] {
  return rules.flatMap(({ reads: [chosen], rivals = [], goal, conditions }) => {
    const rival = rivals.find(
      ({ cel, values }) =>
        cel !== undefined && values.every((value, row) => value?.id === chosen?.values[row]?.id),
    );
    if (!rival || chosen?.cel === undefined || conditions.length > 0) return [];
    const refuse = `the examples leave open whether ${goal.label} is ${chosen.source} or ${rival.source}, and here they differ`;
    return [{ refuse, when: `${chosen.cel} != ${rival.cel ?? ''}` }];
  });
}
