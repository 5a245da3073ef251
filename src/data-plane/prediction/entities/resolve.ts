import { asObject, asText } from '../../../foundation/json/parse.js';
import type { ParsedRequest } from '../parsed-request.js';
import { isIdLike, isUniqueId } from '../ids.js';
import type { EntityState } from '../../recording/circumstances.js';
import type { Entity } from './entity.js';
import { entityKey, recordTypeOf, collectionKey, nameKey, pathKey, revivalKey } from './keys.js';
import type { EntityStore } from './entity-store.js';

/** The entities that a request refers to, as far as the entity store knows them. */
export interface ResolvedEntities {
  situation: EntityState;
  /** The record at the path itself. */
  atPath: Entity | undefined;
  /** The field by which the path addresses that record, such as `slug`. Undefined if it uses the id. */
  namedBy: string | undefined;
  /** The record one segment up: order 7 for `/orders/7/cancel` or `/orders/7/items`. */
  parent: Entity | undefined;
  /** Every known record that the request refers to, by the input path of the reference. */
  mentioned: Map<string, Entity>;
  /** When the resource at the first `length` segments of the path was last seen to exist, or 0. */
  aliveAt: (length: number) => number;
}

const MAX_MENTIONS = 20;
const MAX_SEGMENTS = 16;

export const prefixesOf = ({ segments }: ParsedRequest): string[][] =>
  segments.slice(0, MAX_SEGMENTS).map((_, end) => segments.slice(0, end + 1));

/** Resolves requests in two round trips. Only the first has all its path prefixes loaded; the others have the last two. */
export async function resolveEntities(
  entities: EntityStore,
  requests: readonly ParsedRequest[],
): Promise<ResolvedEntities[]> {
  const prefixes = requests.flatMap((request, index) => prefixesOf(request).slice(index === 0 ? 0 : -2));
  const aliases = prefixes.flatMap((prefix) => [
    pathKey(prefix),
    nameKey(prefix.slice(0, -1), prefix.at(-1) ?? ''),
  ]);
  await entities.load([
    ...aliases,
    ...requests.slice(0, 1).flatMap(prefixesOf).map(revivalKey),
    ...prefixes.map(directKey),
    ...requests.flatMap(({ segments }) => [collectionKey(segments), collectionKey(segments.slice(0, -1))]),
    ...requests.flatMap((request) => mentionsIn(request).map(([, key]) => key)),
  ]);
  await entities.load(aliases.flatMap((key) => entities.get('alias', key)?.to ?? []));
  return requests.map((request) => resolveRequest(entities, request));
}

function mentionsIn({ inputs }: ParsedRequest): [inputPath: string, key: string][] {
  const ids = [...inputs].flatMap(([inputPath, value]) =>
    isUniqueId(asText(value) ?? '') ? [[inputPath, asText(value) ?? '']] : [],
  );
  return ids.slice(0, MAX_MENTIONS).map(([inputPath = '', id = '']) => [inputPath, entityKey([], id)]);
}

const directKey = (path: readonly string[]): string => entityKey(path.slice(0, -1), path.at(-1) ?? '');

function resolve(
  entities: EntityStore,
  path: readonly string[],
  hasQuery: boolean,
): { entity: Entity; namedBy?: string } | undefined {
  const last = path.at(-1) ?? '';
  const follow = (key: string) => {
    const alias = entities.get('alias', key);
    const entity = alias?.isBare && hasQuery ? undefined : entities.get('entity', alias?.to);
    if (!entity || alias?.field === undefined) return entity && { entity };
    // If the record has been renamed since, its old name counts as deleted.
    const isCurrent = asText(asObject(entity.fields)?.get(alias.field)) === last;
    return {
      entity: isCurrent ? entity : { ...entity, key: '', isDeleted: true, mayRemain: true },
      namedBy: alias.field,
    };
  };
  const direct = [directKey(path)]
    .flatMap((key) => entities.get('entity', key) ?? [])
    // An order's id under /users names no user, even if the id is globally unique.
    .filter(({ home }) => home === undefined || home === (recordTypeOf(path.slice(0, -1)) ?? home))
    .filter(({ isMirror }) => !isMirror)
    .map((entity) => ({ entity }));
  const found = [follow(pathKey(path)), ...direct, follow(nameKey(path.slice(0, -1), last))].filter(
    (one) => one !== undefined,
  );
  // A deleted record's name may have been reused by a newer record.
  const [first] = found;
  if (!first?.entity.isDeleted) return first;
  const retaken = found.find(({ entity }) => !entity.isDeleted && entity.at > first.entity.at);
  return retaken ?? (revivedAt(entities, path) > first.entity.at ? undefined : first);
}

const revivedAt = (entities: EntityStore, path: readonly string[]): number =>
  entities.get('revival', revivalKey(path))?.revivedAt ?? 0;

function resolveRequest(entities: EntityStore, request: ParsedRequest): ResolvedEntities {
  const { segments, query, method } = request;
  const above = segments.slice(0, -1);
  const found = resolve(entities, segments, query.size > 0);
  // A record is not below itself, so a unique id that the path repeats names nothing the second time.
  const last = segments.at(-1) ?? '';
  const atPath = isUniqueId(last) && above.includes(last) ? undefined : found;
  const parent = resolve(entities, above, false)?.entity;
  const mentioned = new Map<string, Entity>();
  for (const [inputPath, key] of mentionsIn(request)) {
    const entity = entities.get('entity', key);
    if (entity) mentioned.set(inputPath, entity);
  }
  if (parent) mentioned.set(`/${above.length - 1}`, parent);
  if (atPath) mentioned.set(`/${above.length}`, atPath.entity);

  const isUnderDeleted = prefixesOf(request)
    .slice(0, -1)
    .some((prefix) => resolve(entities, prefix, false)?.entity.isDeleted);
  const isItem =
    isIdLike(segments.at(-1) ?? '') ||
    (method !== 'POST' && entities.get('members', collectionKey(above)) !== undefined);
  let situation: EntityState = isItem
    ? 'unknown'
    : !parent && isIdLike(above.at(-1) ?? '')
      ? 'orphan'
      : 'none';
  if (atPath) situation = 'known';
  if (atPath?.entity.isDeleted ?? isUnderDeleted) situation = 'deleted';
  const aliveAt = (length: number) => {
    const { isDeleted, at = 0 } = resolve(entities, segments.slice(0, length), false)?.entity ?? {};
    return Math.max(isDeleted ? 0 : at, revivedAt(entities, segments.slice(0, length)));
  };
  return { aliveAt, situation, atPath: atPath?.entity, namedBy: atPath?.namedBy, parent, mentioned };
}
