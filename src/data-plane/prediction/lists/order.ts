// Infers how a list is ordered. Every order that fits the recorded lists stays possible, and they vote on the result.
import { asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { MIN_RANDOM } from '../ids.js';
import type { ListQuery } from './query.js';

export interface Row {
  item: Json;
  id: string | undefined;
  /** When the record was created, if that was observed. Otherwise it is 0, as the record is older than those. */
  createdAt: number;
}

type Comparator = (a: Row, b: Row) => number;

export interface Order {
  /** The fields whose values decide an item's position. */
  fields: readonly string[];
  compare: Comparator;
  weight: number;
}

/** How common each kind of order is, relative to the others. */
const PRIOR = { requested: 50, byId: 1, byTime: 0.3, byOtherField: 0.01, descending: 0.4, collated: 0.5 };
/** Below this probability, the order of a list counts as unknown. */
export const KNOWN_ORDER = 0.85;
const MAX_PAIRS = 60;
const MAX_FIELDS = 40;
const collator = new Intl.Collator('en');

function byField(field: string, isCollated: boolean): Comparator {
  return ({ item: a }, { item: b }) => {
    const [left, right] = [memberOf(a, field) ?? null, memberOf(b, field) ?? null];
    const [x, y] = [asText(left), asText(right)];
    if (x === undefined || y === undefined) return Number(x !== undefined) - Number(y !== undefined);
    if (kindOf(left) === 'number' || (/^\d+\.\d+$/.test(x) && /^\d+\.\d+$/.test(y)))
      return Number(x) - Number(y);
    return isCollated ? collator.compare(x, y) : x < y ? -1 : Number(x > y);
  };
}

/** The provisional ids of queued writes are large and random, so those records are ordered as they were created. */
const bySerialId: Comparator = (a, b) =>
  [a, b].every(({ id = '', createdAt }) => createdAt > 0 && id.length >= MIN_RANDOM)
    ? a.createdAt - b.createdAt
    : Number(a.id) - Number(b.id);

const reversed =
  (compare: Comparator): Comparator =>
  (a, b) =>
    compare(b, a);

const bothWays = (order: Order): Order[] => [
  order,
  { ...order, compare: reversed(order.compare), weight: order.weight * PRIOR.descending },
];

/** Returns the orders that all the recorded lists follow, with weights that sum to 1. */
export function plausibleOrders(
  { sortKeys }: ListQuery,
  lists: readonly (readonly Row[])[],
  sample: Row,
): Order[] {
  const neighbours = lists.flatMap((rows) =>
    rows.slice(1).map((row, index) => [rows[index] ?? row, row] as const),
  );
  const pairs = [...new Map(neighbours.map((pair) => [`${pair[0].id} ${pair[1].id}`, pair])).values()].slice(
    0,
    MAX_PAIRS,
  );
  const hasSerialIds = /^\d+$/.test(sample.id ?? '') && pairs.every(([{ id = '' }]) => /^\d+$/.test(id));
  const byCreation = bothWays({
    fields: [],
    compare: (a, b) => a.createdAt - b.createdAt,
    weight: hasSerialIds ? PRIOR.byOtherField : PRIOR.byId,
  });
  const byAge = hasSerialIds ? bothWays({ fields: [], compare: bySerialId, weight: PRIOR.byId }) : byCreation;
  const withTieBreaks = (fields: string[], weight: number, compare: Comparator): Order[] =>
    byAge.map((tie) => ({
      fields,
      weight: weight * tie.weight,
      compare: (a, b) => compare(a, b) || tie.compare(a, b),
    }));

  const candidates = hasSerialIds ? [...byAge, ...byCreation] : [...byAge];
  for (const [field, value] of [...(asObject(sample.item) ?? [])].slice(0, MAX_FIELDS)) {
    if (asText(value) === undefined) continue;
    const weight = /created|updated|modified/i.test(field) ? PRIOR.byTime : PRIOR.byOtherField;
    const compare = byField(field, false);
    // A field that has had the same value everywhere fits any list, and so explains none.
    if (pairs.some(([a, b]) => compare(a, b) !== 0))
      candidates.push(
        ...withTieBreaks([field], weight, compare),
        ...withTieBreaks([field], weight, reversed(compare)),
      );
  }
  for (const isCollated of sortKeys ? [false, true] : []) {
    const keys = (sortKeys ?? []).map(({ field, isDescending }) =>
      isDescending ? reversed(byField(field, isCollated)) : byField(field, isCollated),
    );
    const compare: Comparator = (a, b) => keys.reduce((result, key) => result || key(a, b), 0);
    const fields = (sortKeys ?? []).map(({ field }) => field);
    candidates.push(...withTieBreaks(fields, PRIOR.requested * (isCollated ? PRIOR.collated : 1), compare));
  }

  const fitting = candidates.flatMap((order) => {
    // Of all the ways to arrange n items, one is in a given order. The more pairs an order explains, the likelier it is.
    let explained = 1;
    let { weight } = order;
    for (const [a, b] of pairs) {
      const result = order.compare(a, b);
      if (!(result <= 0)) return [];
      if (result < 0 && explained < 8) weight *= ++explained;
    }
    return { ...order, weight };
  });
  const total = fitting.reduce((sum, { weight }) => sum + weight, 0);
  return fitting.map((order) => ({ ...order, weight: order.weight / total }));
}

/** Sorts the rows as most of the orders would. The probability is those orders' share of the weight. */
export function arrange(
  rows: readonly Row[],
  orders: readonly Order[],
): { rows: Row[]; probability: number } {
  if (rows.length < 2) return { rows: [...rows], probability: 1 };
  const results: { rows: Row[]; probability: number }[] = [];
  for (const { compare, weight } of orders) {
    const sorted = rows.toSorted(compare);
    const same = results.find((result) => result.rows.every((row, index) => row === sorted[index]));
    if (same) same.probability += weight;
    else results.push({ rows: sorted, probability: weight });
  }
  return results.sort((a, b) => b.probability - a.probability)[0] ?? { rows: [...rows], probability: 0 };
}
