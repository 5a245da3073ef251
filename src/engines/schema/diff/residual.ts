// Compares what no rule has read, value by value. A keyword that Sqoin has never heard of is reported by this file.
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { formatPath, type Json, type JsonObject, type JsonPath } from '../../../foundation/json/value.js';
import { findReference } from '../pointer.js';
import { finding, listed, mapBoth, type Both, type CountSteps, type Finding } from './change.js';
import { isLabel, roleOfMember, type Role } from './grammar.js';
import { pairByKeys } from './pairing.js';
import { spell } from './spell.js';

export interface Difference {
  path: JsonPath;
  values: Both<Json | undefined>;
  isLabel: boolean;
}

/** The order of these lists has a meaning. That of any other does not, unless it is data. */
const ORDERED = new Set<unknown>(['prefixItems', 'items']);
const UNORDERED_DATA = new Set<unknown>(['enum', 'security']);

export class Residual {
  /** Without `documents`, a `$ref` is compared as text and is not followed. */
  constructor(
    private readonly countSteps: CountSteps,
    private readonly documents?: Both<Json>,
  ) {}

  /** Reports the members of two objects that differ, except those in `read`, which the caller has compared. */
  compare(objects: Both<JsonObject | undefined>, path: string, read: readonly string[] = []): Finding[] {
    const unread = mapBoth(
      objects,
      (one) => new Map([...(one ?? [])].filter(([key]) => !read.includes(key))),
    );
    return this.differences(unread).map((one) => findingOf(one, path, objects[0]));
  }

  differences(top: Both<Json | undefined>, topRole: Role = 'keywords'): Difference[] {
    const found: Difference[] = [];
    const seen = new Map<JsonObject, Set<JsonObject>>();
    const waiting: (Difference & { role: Role })[] = [
      { path: [], values: top, isLabel: false, role: topRole },
    ];
    for (const { role, ...here } of waiting) {
      this.countSteps(1 + (here.path.length >> 3));
      const values = role === 'data' ? here.values : this.followed(here.values);
      const visit = (step: string | number, inner: Both<Json | undefined>, as: Role, labels = false) =>
        waiting.push({
          path: [...here.path, step],
          values: inner,
          isLabel: here.isLabel || labels,
          role: as,
        });
      const [[before, after], [oldList, newList]] = [mapBoth(values, asObject), mapBoth(values, asList)];
      const keyword = here.path.at(-1);
      if (before && after) {
        if (before === after || seen.get(before)?.has(after)) continue;
        seen.set(before, (seen.get(before) ?? new Set<JsonObject>()).add(after));
        for (const key of new Set([...before.keys(), ...after.keys()])) {
          const members = [before.get(key), after.get(key)] as const;
          const inner = roleOfMember(role, key, members.some(asList));
          if (inner) visit(key, members, inner, isLabel(role, key));
        }
      } else if (oldList && newList && (role !== 'data' || UNORDERED_DATA.has(keyword))) {
        for (const [index, items] of pairItems(oldList, newList, ORDERED.has(keyword)))
          visit(index, items, role);
      } else if (textOf(values[0]) !== textOf(values[1])) found.push({ ...here, values });
    }
    return found;
  }

  private followed(values: Both<Json | undefined>): Both<Json | undefined> {
    return mapBoth(values, (value, side) => {
      const seen = new Set<string>();
      for (let here = value; ;) {
        const reference = bareReference(asObject(here));
        if (!this.documents || reference === undefined || seen.has(reference)) return here;
        seen.add(reference);
        here = findReference(this.documents[side], reference) ?? here;
      }
    });
  }
}

function bareReference(node: JsonObject | undefined): string | undefined {
  const reference = asText(node?.get('$ref'));
  const isBare =
    reference !== undefined &&
    [...(node?.keys() ?? [])].every((key) => key === '$ref' || !roleOfMember('keywords', key, false));
  return isBare ? reference : undefined;
}

const textOf = (value: Json | undefined): string => (value === undefined ? 'none' : spell(value));

/** Pairs equal items first, so that moving an item is not a difference. */
function pairItems(before: Json[], after: Json[], isOrdered: boolean): [number, Both<Json | undefined>][] {
  const [left, right] = mapBoth([before, after], (list) => list.map((item, index) => ({ item, index })));
  const { pairs, removed, added } = pairByKeys(
    left,
    right,
    ({ item, index }) => (isOrdered ? String(index) : spell(item)),
    ({ item }) => asText(asObject(item)?.get('name')) ?? '',
  );
  return [
    ...pairs.map(([old, now]) => [old.index, [old.item, now.item]] as const),
    ...removed.map(({ index, item }) => [index, [item, undefined]] as const),
    ...added.map(({ index, item }) => [index, [undefined, item]] as const),
  ].map(([index, items]) => [index, items]);
}

export function describeDifference({ path, values }: Difference): string {
  const [old, now] = mapBoth(values, (value) => listed([textOf(value)]));
  return `has ${path.length > 0 ? `its ${listed([formatPath(path)])}` : 'been'} changed from ${old} to ${now}`;
}

export function findingOf(difference: Difference, path: string, node?: JsonObject): Finding {
  const message = describeDifference(difference);
  return difference.isLabel
    ? finding('info', path, message, node)
    : finding('warning', path, `${message}, with an effect that Sqoin cannot rate`, node);
}
