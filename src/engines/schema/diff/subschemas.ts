// The rules for arrays, and for the keywords that apply a further schema, such as `not` and `if`.
import { asList } from '../../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../../foundation/json/value.js';
import { mapBoth, narrowing, widening, type Both } from './change.js';
import { compareBounds } from './constraints.js';
import { pairByKeys } from './pairing.js';
import { SCHEMA, type Purpose, type SchemaPair } from './schema-pair.js';
import { spell } from './spell.js';

/** The schemas for members that no other keyword describes. An `unevaluated…` keyword has none left if `keyword` is there. */
export function restOf(pair: SchemaPair, keyword: string, unevaluated: string): Both<Json[]> {
  const rest = pair.take(keyword, ...SCHEMA);
  const isOverruled = (side: 0 | 1) => rest[side].length > 0 && pair.shapes[side].all(unevaluated).length > 0;
  if (isOverruled(0) && isOverruled(1)) return rest;
  const fallback = pair.take(unevaluated, ...SCHEMA);
  const [old, now] = mapBoth(rest, (some, side) =>
    some.length > 0 ? keyword : fallback[side].length > 0 ? unevaluated : '',
  );
  // The two differ if members are described in several parts, since only `unevaluated…` looks into the others.
  if (old && now && old !== now) pair.note('warning', `has ${now} in place of ${old}`, old);
  return mapBoth(rest, (some, side) => (some.length > 0 ? some : fallback[side]));
}

export function compareItems(pair: SchemaPair): void {
  const rest = restOf(pair, 'items', 'unevaluatedItems');
  const prefixes = mapBoth(pair.take('prefixItems', 'array'), (lists) =>
    lists.map((list) => asList(list) ?? []),
  );
  const length = Math.max(0, ...prefixes.flat().map((list) => list.length));
  for (let index = 0; index < length; index++) {
    const schemas = mapBoth(pair.variants, ({ parts }, side) => {
      // The `items` of one part also apply to the positions that only another part lists.
      const own = parts.flatMap(
        (part) => asList(part.get('prefixItems'))?.[index] ?? schemasAt(part, 'items'),
      );
      return own.length > 0 ? own : rest[side];
    });
    pair.descend(`[${index}]`, pair.shapesOf(schemas));
  }
  if (rest.some((some) => some.length > 0)) pair.descend('[]', pair.shapesOf(rest));

  const containers = pairRules(pair, 'contains');
  if (containers.length === 0) return;
  compareBounds(pair, 'minContains', 1, '1');
  compareBounds(pair, 'maxContains', -1);
  // With an upper bound, matching more items may be stricter too.
  for (const parts of containers)
    descendInto(
      pair,
      parts,
      'contains',
      parts.some((part) => part.has('maxContains')) ? 'condition' : 'constraint',
    );
}

export function compareApplicators(pair: SchemaPair): void {
  for (const parts of pairRules(pair, 'not')) descendInto(pair, parts, 'not', 'negated');
  for (const parts of pairRules(pair, 'if')) {
    descendInto(pair, parts, 'if', 'condition');
    for (const keyword of ['then', 'else']) descendInto(pair, parts, keyword, 'constraint');
  }
  const content = pair.take('contentSchema', ...SCHEMA);
  if (content.some((some) => some.length > 0)) pair.descend('.$content', pair.shapesOf(content));
}

const schemasAt = (part: JsonObject, keyword: string): Json[] =>
  part.has(keyword) ? [part.get(keyword) ?? true] : [];

/** Pairs the parts that have a keyword, each of which is a rule of its own, and reports the rules that came or went. */
function pairRules(pair: SchemaPair, keyword: string): Both<JsonObject>[] {
  const { readers, fingerprints } = pair.tools;
  pair.take(keyword, ...SCHEMA);
  const rules = mapBoth(pair.variants, ({ parts }, side) => [
    ...new Map(
      parts.filter((part) => part.has(keyword)).map((part) => [spell(part), { part, side }]),
    ).values(),
  ]);
  const printOf =
    (keywords: string[]) =>
    ({ part, side }: (typeof rules)[0][number]) =>
      keywords.map((one) => fingerprints.ofShape(readers[side].shapeOf(...schemasAt(part, one)))).join();
  const keys = rules.some((some) => some.length > 1)
    ? [printOf([keyword, 'then', 'else']), printOf([keyword])]
    : [];
  const { pairs, removed, added } = pairByKeys(...rules, ...keys, () => '');
  // The members that a lost rule evaluated now fall to an `unevaluated…` keyword, which may be stricter.
  const hasRest =
    keyword !== 'not' &&
    pair.shapes[1].all(pair.is('array') ? 'unevaluatedItems' : 'unevaluatedProperties').length > 0;
  if (removed.length > 0)
    pair.note(
      hasRest ? 'warning' : widening(pair.flow, 'warning'),
      `has lost a rule with "${keyword}"`,
      keyword,
    );
  if (added.length > 0) pair.note(narrowing(pair.flow), `has a new rule with "${keyword}"`, keyword);
  if (keyword === 'if' && rules.flat().length > 0)
    for (const branch of ['then', 'else']) pair.take(branch, ...SCHEMA);
  return pairs.map(([old, now]) => [old.part, now.part]);
}

function descendInto(pair: SchemaPair, parts: Both<JsonObject>, keyword: string, purpose: Purpose): void {
  const schemas = mapBoth(parts, (part) => schemasAt(part, keyword));
  if (schemas.some((some) => some.length > 0)) pair.descend(`.$${keyword}`, pair.shapesOf(schemas), purpose);
}
