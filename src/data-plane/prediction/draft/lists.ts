// A list is never made from another collection's records. It is this collection as last seen, brought up to date.
import { asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../../foundation/json/value.js';
import { looseText, type Call } from '../call.js';
import { momentIn } from '../clock.js';
import { idOf, namesOf } from '../ids.js';
import { listIn, type Entity } from '../entities/entity.js';
import { entityKey, membersKey, namedEntityKey } from '../entities/keys.js';
import type { EntityStore } from '../entities/entity-store.js';
import { linkOf } from '../entities/observe.js';
import { likeKind } from './analogy.js';
import { PAGE_SIZE, filtersOf, isLaterPage, parametersOf, passes } from '../filters.js';
import type { Precedent } from './nearest-recordings.js';

export interface Listing {
  items: Json[];
  /** The chance that these are the right ones. */
  chance: number;
  /** False if the collection has never been seen under a query that covers this one. */
  isGrounded: boolean;
  /** When the collection was last seen whole, or 0. */
  asOf: number;
  /** When any of its records was last seen, changed or deleted. */
  updatedAt: number;
}

/** Undefined if no member is known, though the like of this request has found some. */
export async function listingOf(
  whole: EntityStore,
  call: Call,
  precedents: readonly Precedent[],
): Promise<Listing | undefined> {
  const { segments } = call;
  const here = precedents.filter((one) => one.call.segments.join('/') === segments.join('/'));
  const base =
    here.find(({ call: { query } }) => looseText(query) === looseText(call.query)) ??
    here.find((one) => !isLaterPage(one.call) && filtersOf(one.call).length === 0);
  const ledger = whole.under(base?.call ?? call);
  await ledger.load([membersKey(segments)]);
  const members = ledger.get('members', membersKey(segments));
  const keyOf = (item: Json) => {
    const id = idOf(item, segments.at(-1), members?.idKey);
    const linked = ledger.get('alias', linkOf(item))?.to;
    if (linked !== undefined) return linked;
    return id === undefined ? namedEntityKey(segments, namesOf(item)[0]?.[1] ?? '') : entityKey(segments, id);
  };
  const before = listIn(base?.body)?.items ?? [];
  await ledger.load(before.flatMap((item) => linkOf(item) ?? []));
  await ledger.load([...before.map(keyOf), ...(members?.keys ?? [])]);

  const asOf = base?.at ?? 0;
  const kept = before.flatMap((item) => {
    const entity = ledger.get('entity', keyOf(item));
    if (!entity || entity.at <= asOf) return [item];
    return entity.isDeleted ? [] : [inViewOf(item, entity)];
  });
  const listed = new Set(before.map(keyOf));
  const pattern =
    before[0] ?? precedents.flatMap(({ body, isKin }) => (isKin ? (listIn(body)?.items ?? []) : []))[0];
  const added = (members?.keys ?? [])
    .filter(
      (key) =>
        !listed.has(key) && (base ? (members?.createdAt[key] ?? 0) > asOf : true) && !isLaterPage(call),
    )
    .flatMap((key) => ledger.get('entity', key) ?? [])
    .filter(({ isDeleted }) => !isDeleted)
    .map((entity) => inViewOf(pattern, entity));

  const isNewestFirst = precedents.some(({ body, isKin }) => isKin && descends(listIn(body)?.items ?? []));
  const isSameQuery = base !== undefined && looseText(base.call.query) === looseText(call.query);
  const filters = filtersOf(call);
  const meets = (item: Json) => filters.every((filter) => passes(item, filter) !== false);
  const [old, fresh] = [
    kept.filter((item) => meets(item) || (isSameQuery && before.includes(item))),
    added.filter(meets),
  ];
  const items = isNewestFirst ? [...fresh.reverse(), ...old] : [...old, ...fresh];
  // Where members are made by this caller's own POSTs, a collection that it has not posted to may well be empty.
  const isFilledByPosts = precedents.some(
    (one) =>
      one.isKin &&
      Object.keys(ledger.get('members', membersKey(one.call.segments))?.createdAt ?? {}).length > 0,
  );
  if (!base && items.length === 0 && pattern !== undefined && (filters.length > 0 || !isFilledByPosts))
    return undefined;
  const isUnderstood =
    !isLaterPage(call) &&
    filters.every((filter) => before.some((item) => passes(item, filter) !== undefined));
  const isGrounded = isSameQuery || (base !== undefined && isUnderstood);
  const size = parametersOf(call).find(({ name }) => PAGE_SIZE.test(name));
  const chance = isSameQuery
    ? fresh.length > 0
      ? 0.8
      : 0.95
    : isGrounded
      ? 0.55
      : items.length > 0
        ? 0.4
        : 0.1;
  const updatedAt = Math.max(
    asOf,
    ...[...listed, ...(members?.keys ?? [])].map((key) => ledger.get('entity', key)?.at ?? 0),
  );
  return { updatedAt, items: items.slice(0, Number(size?.text) || undefined), chance, isGrounded, asOf };
}

/** The record with the members that the list shows. */
function inViewOf(pattern: Json | undefined, { fields }: Entity): Json {
  const [shown, known] = [asObject(pattern), asObject(fields)];
  if (!shown || !known) return fields;
  const isSame = idOf(pattern) === idOf(fields);
  return new Map(
    [...shown].map(([key, model]) => {
      const value = known.get(key);
      return [
        key,
        value === undefined
          ? isSame
            ? model
            : null
          : kindOf(model) === 'null'
            ? value
            : likeKind(value, model),
      ];
    }),
  );
}

function descends(items: readonly Json[]): boolean {
  const rank = (item: Json | undefined) => {
    const created = [...(asObject(item) ?? [])].find(([key]) => /^created/i.test(key));
    return momentIn(created?.[1]) ?? Number(idOf(item));
  };
  return rank(items[0]) > rank(items.at(-1));
}

/** The list in its wrapper, with the counts beside it moved by as much as its length. With no `before`, they are its length. */
export function withItems(body: Json | undefined, items: Json[], before: number | undefined): Json {
  const wrapper = listIn(body)?.wrapper;
  const members = asObject(body);
  if (!members || wrapper === undefined) return items;
  const recount = (holder: ReadonlyMap<string, Json>): Json =>
    new Map(
      [...holder].map(([key, value]): [string, Json] => {
        const inner = asObject(value);
        if (inner) return [key, recount(inner)];
        const others = before === undefined ? 0 : Number(asText(value)) - before;
        const isCount =
          kindOf(value) === 'number' && /total|count/i.test(key) && !/pages/i.test(key) && others >= 0;
        return [key, isCount ? new JsonNumber(String(others + items.length)) : value];
      }),
    );
  return new Map(asObject(recount(members))).set(wrapper, items);
}
