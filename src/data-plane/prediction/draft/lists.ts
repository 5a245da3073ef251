// Predicts a list by updating this collection's last recording. Another collection's items are never used.
import { asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../../foundation/json/value.js';
import { canonicalText, type ParsedRequest } from '../parsed-request.js';
import { parseTimestamp } from '../timestamps.js';
import { recordIdOf, namesOf } from '../ids.js';
import { findList, type Entity } from '../entities/entity.js';
import { entityKey, collectionKey, namedEntityKey } from '../entities/keys.js';
import type { EntityStore } from '../entities/entity-store.js';
import { selfLinkKey } from '../entities/apply-exchange.js';
import { coerceLike } from './substitutions.js';
import { PAGE_SIZE, filtersOf, isLaterPage, parametersOf, passes } from '../filters.js';
import type { RankedRecording } from './nearest-recordings.js';

export interface PredictedList {
  items: Json[];
  /** The probability that these are the right items. */
  probability: number;
  /** False if the collection has never been seen under a query that covers this one. */
  isGrounded: boolean;
  /** When the list that the prediction starts from was recorded, or 0. */
  asOf: number;
  /** When any of its records was last seen, changed or deleted. */
  updatedAt: number;
}

/** Returns undefined if no item is known although similar requests returned some, since `[]` would be a guess. */
export async function predictList(
  unscoped: EntityStore,
  request: ParsedRequest,
  recordings: readonly RankedRecording[],
): Promise<PredictedList | undefined> {
  const { segments } = request;
  const here = recordings.filter((one) => one.request.segments.join('/') === segments.join('/'));
  const base =
    here.find(({ request: { query } }) => canonicalText(query) === canonicalText(request.query)) ??
    here.find((one) => !isLaterPage(one.request) && filtersOf(one.request).length === 0);
  const entities = unscoped.scopedTo(base?.request ?? request);
  await entities.load([collectionKey(segments)]);
  const members = entities.get('members', collectionKey(segments));
  const keyOf = (item: Json) => {
    const id = recordIdOf(item, segments.at(-1), members?.idKey);
    const linked = entities.get('alias', selfLinkKey(item))?.to;
    if (linked !== undefined) return linked;
    return id === undefined ? namedEntityKey(segments, namesOf(item)[0]?.[1] ?? '') : entityKey(segments, id);
  };
  const before = findList(base?.body)?.items ?? [];
  await entities.load(before.flatMap((item) => selfLinkKey(item) ?? []));
  await entities.load([...before.map(keyOf), ...(members?.keys ?? [])]);

  const asOf = base?.at ?? 0;
  const kept = before.flatMap((item) => {
    const entity = entities.get('entity', keyOf(item));
    if (!entity || entity.at <= asOf) return [item];
    return entity.isDeleted ? [] : [projectOnto(item, entity)];
  });
  const listed = new Set(before.map(keyOf));
  const pattern =
    before[0] ??
    recordings.flatMap(({ body, isSameEndpoint }) =>
      isSameEndpoint ? (findList(body)?.items ?? []) : [],
    )[0];
  const added = (members?.keys ?? [])
    .filter(
      (key) =>
        !listed.has(key) && (base ? (members?.createdAt[key] ?? 0) > asOf : true) && !isLaterPage(request),
    )
    .flatMap((key) => entities.get('entity', key) ?? [])
    .filter(({ isDeleted }) => !isDeleted)
    .map((entity) => projectOnto(pattern, entity));

  const isNewestFirst = recordings.some(
    ({ body, isSameEndpoint }) => isSameEndpoint && isDescending(findList(body)?.items ?? []),
  );
  const isSameQuery =
    base !== undefined && canonicalText(base.request.query) === canonicalText(request.query);
  const filters = filtersOf(request);
  const meets = (item: Json) => filters.every((filter) => passes(item, filter) !== false);
  const old = kept.filter((item) => meets(item) || (isSameQuery && before.includes(item)));
  const fresh = added.filter(meets);
  const items = isNewestFirst ? [...fresh.reverse(), ...old] : [...old, ...fresh];
  // If this caller's own POSTs fill such collections, one that it has not posted to is probably empty.
  const isFilledByPosts = recordings.some(
    (one) =>
      one.isSameEndpoint &&
      Object.keys(entities.get('members', collectionKey(one.request.segments))?.createdAt ?? {}).length > 0,
  );
  if (!base && items.length === 0 && pattern !== undefined && (filters.length > 0 || !isFilledByPosts))
    return undefined;
  const isUnderstood =
    !isLaterPage(request) &&
    filters.every((filter) => before.some((item) => passes(item, filter) !== undefined));
  const isGrounded = isSameQuery || (base !== undefined && isUnderstood);
  const size = parametersOf(request).find(({ name }) => PAGE_SIZE.test(name));
  let probability = items.length > 0 ? 0.4 : 0.1;
  if (isSameQuery) probability = fresh.length > 0 ? 0.8 : 0.95;
  else if (isGrounded) probability = 0.55;
  const updatedAt = Math.max(
    asOf,
    ...[...listed, ...(members?.keys ?? [])].map((key) => entities.get('entity', key)?.at ?? 0),
  );
  return { updatedAt, items: items.slice(0, Number(size?.text) || undefined), probability, isGrounded, asOf };
}

/** Projects an entity onto the fields that `pattern`, an item of the list, has. */
function projectOnto(pattern: Json | undefined, { fields }: Entity): Json {
  const [shown, known] = [asObject(pattern), asObject(fields)];
  if (!shown || !known) return fields;
  const isSame = recordIdOf(pattern) === recordIdOf(fields);
  return new Map(
    [...shown].map(([key, template]) => {
      const value = known.get(key);
      if (value === undefined) return [key, isSame ? template : null];
      return [key, kindOf(template) === 'null' ? value : coerceLike(value, template)];
    }),
  );
}

function isDescending(items: readonly Json[]): boolean {
  const rank = (item: Json | undefined) => {
    const created = [...(asObject(item) ?? [])].find(([key]) => /^created/i.test(key));
    return parseTimestamp(created?.[1]) ?? Number(recordIdOf(item));
  };
  return rank(items[0]) > rank(items.at(-1));
}

/** Puts the items in the envelope. Totals move by the change in length from `before`, or else are set to the length. */
export function withItems(body: Json | undefined, items: Json[], before: number | undefined): Json {
  const wrapper = findList(body)?.wrapper;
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
