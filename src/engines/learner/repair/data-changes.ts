// Two responses to one request differ by the upstream's change of shape, and by any data that changed in between. This
// module removes the latter, so that the learner does not try to explain a timestamp or a counter.
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { shapeOf } from '../../../foundation/json/shape.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import type { Example } from '../example.js';

/** Updates the old response of each pair with the data of the new one, keeping the old shape. */
export function withoutDataChanges(pairs: readonly Example[]): Example[] {
  const changes = new Map<string, { pairs: Set<Example>; ratios: number[] }>();
  for (const pair of pairs) {
    updated(pair, (place, old, now) => {
      const change = changes.get(place) ?? { pairs: new Set(), ratios: [] };
      change.pairs.add(pair);
      change.ratios.push(Number(asText(now)) / Number(asText(old)));
      changes.set(place, change);
      return false;
    });
  }
  const isNewData = (place: string, old: Json, now: Json): boolean => {
    const { pairs: changed, ratios: [first = NaN, ...others] = [] } = changes.get(place) ?? {};
    // Numbers that all grew by one factor are in a new unit, and a word that differs in most pairs was respelled.
    const isRescaled =
      others.length > 0 &&
      Math.abs(first - 1) > 0.1 &&
      others.every((ratio) => Math.abs(ratio / first - 1) < 0.01);
    const isRare = kindOf(old) === kindOf(now) && (changed?.size ?? 0) <= pairs.length / 3;
    return isRare || (!isRescaled && isVolatile(old, now));
  };
  return pairs.map((pair) => ({ from: pair.from, to: updated(pair, isNewData) }));
}

function updated({ from, to }: Example, isNewData: (place: string, old: Json, now: Json) => boolean): Json {
  const valuesByKey = membersByKey(from, new Map());
  const visit = (old: Json, now: Json | undefined, place: string): Json => {
    const [fields, items] = [asObject(old), asList(old)];
    if (fields) {
      const members = [...fields].map(([key, child]) => {
        const [only, ...others] = valuesByKey.get(key) ?? [];
        const moved = others.length === 0 && !place.includes('[]') ? only : undefined;
        const current = asObject(now)?.has(key) ? asObject(now)?.get(key) : moved;
        return [key, visit(child, current, `${place}.${key}`)] as const;
      });
      return new Map(members);
    }
    if (items) {
      const current = asList(now);
      if (!current) return old;
      if (current.length === items.length)
        return items.map((item, index) => visit(item, current[index], `${place}[]`));
      return current.length === 0 || hasShapeOf(current, old) ? current : old;
    }
    if (now === undefined || asText(now) === asText(old)) return old;
    return isNewData(place, old, now) ? now : old;
  };
  return visit(to, from, '$');
}

function membersByKey(value: Json, found: Map<string, Json[]>): Map<string, Json[]> {
  for (const [key, child] of asObject(value) ?? []) {
    found.set(key, [...(found.get(key) ?? []), child]);
    membersByKey(child, found);
  }
  return found;
}

function hasShapeOf(value: Json, model: Json): boolean {
  const shape = new Set(shapeOf(value));
  return shapeOf(model).every((entry) => shape.has(entry) || entry.endsWith(':null'));
}

/** Whether a change looks like that of a counter, a time or a request id, as opposed to a change of unit. */
function isVolatile(old: Json, now: Json): boolean {
  if (kindOf(old) === 'null' || kindOf(now) === 'null') return true;
  if (kindOf(old) !== kindOf(now)) return false;
  const [before = '', after = ''] = [asText(old), asText(now)];
  if (kindOf(old) === 'number')
    return !(Math.abs(Math.log10(Number(after) / Number(before))) > 1.5) || before === '0';
  const formOf = (text: string) => text.replace(/[a-z\d]*\d[a-z\d]*/gi, '0');
  return (
    /\d/.test(before) && before.toLowerCase() !== after.toLowerCase() && formOf(before) === formOf(after)
  );
}
