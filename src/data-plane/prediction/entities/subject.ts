import { asObject, asText } from '../../../foundation/json/parse.js';
import type { Call } from '../call.js';
import { isIdLike, isStrongId } from '../ids.js';
import type { Situation } from '../../recording/circumstances.js';
import type { Entity } from './entity.js';
import { entityKey, glimpseKey, kindIn, membersKey, nameKey, pathKey, revivalKey } from './keys.js';
import type { EntityStore } from './entity-store.js';

/** What a request is about, as far as the ledger knows. */
export interface Subject {
  situation: Situation;
  /** The record at the path itself. */
  own: Entity | undefined;
  /** The member by which the path names it, if not by its id. */
  namedBy: string | undefined;
  /** The record above, whose action or collection the path is. */
  parent: Entity | undefined;
  /** By the place in the request that names them. */
  mentioned: Map<string, Entity>;
  /** When the first so many segments of the path were last found to exist. */
  aliveAt: (length: number) => number;
}

const MAX_MENTIONS = 20;
const MAX_SEGMENTS = 16;

export const prefixesOf = ({ segments }: Call): string[][] =>
  segments.slice(0, MAX_SEGMENTS).map((_, end) => segments.slice(0, end + 1));

/** Only for the first call is the whole path looked up. */
export async function subjectsOf(ledger: EntityStore, calls: readonly Call[]): Promise<Subject[]> {
  const prefixes = calls.flatMap((call, index) => prefixesOf(call).slice(index === 0 ? 0 : -2));
  const aliases = prefixes.flatMap((prefix) => [
    pathKey(prefix),
    nameKey(prefix.slice(0, -1), prefix.at(-1) ?? ''),
  ]);
  await ledger.load([
    ...aliases,
    ...calls.slice(0, 1).flatMap(prefixesOf).map(revivalKey),
    ...prefixes.flatMap(directKeys),
    ...calls.flatMap(({ segments }) => [membersKey(segments), membersKey(segments.slice(0, -1))]),
    ...calls.flatMap((call) => mentionsIn(call).map(([, key]) => key)),
  ]);
  await ledger.load(aliases.flatMap((key) => ledger.get('alias', key)?.to ?? []));
  return calls.map((call) => subjectOf(ledger, call));
}

function mentionsIn({ inputs }: Call): [place: string, key: string][] {
  const ids = [...inputs].flatMap(([place, value]) =>
    isStrongId(asText(value) ?? '') ? [[place, asText(value) ?? '']] : [],
  );
  return ids.slice(0, MAX_MENTIONS).map(([place = '', id = '']) => [place, entityKey([], id)]);
}

function directKeys(path: readonly string[]): string[] {
  const [collection, id = ''] = [path.slice(0, -1), path.at(-1)];
  const isTopLevel = collection.slice(0, -1).every((segment) => /^(api|v\d\w*)$/.test(segment));
  return [entityKey(collection, id), ...(isTopLevel ? [glimpseKey(collection.at(-1) ?? '', id)] : [])];
}

function resolve(
  ledger: EntityStore,
  path: readonly string[],
  hasQuery: boolean,
): { entity: Entity; namedBy?: string } | undefined {
  const last = path.at(-1) ?? '';
  const follow = (key: string) => {
    const alias = ledger.get('alias', key);
    const entity = alias?.isBare && hasQuery ? undefined : ledger.get('entity', alias?.to);
    if (!entity || alias?.field === undefined) return entity && { entity };
    // It has been renamed since, and nothing is at the old name.
    const isCurrent = asText(asObject(entity.fields)?.get(alias.field)) === last;
    return { entity: isCurrent ? entity : { ...entity, key: '', isDeleted: true }, namedBy: alias.field };
  };
  const direct = directKeys(path)
    .flatMap((key) => ledger.get('entity', key) ?? [])
    // An order's id is no user, however unique it is.
    .filter(({ home }) => home === undefined || home === (kindIn(path.slice(0, -1)) ?? home))
    .map((entity) => ({ entity }));
  const found = [follow(pathKey(path)), ...direct, follow(nameKey(path.slice(0, -1), last))].filter(
    (one) => one !== undefined,
  );
  // A name that was deleted may have been taken again.
  const [first] = found;
  if (!first?.entity.isDeleted) return first;
  const retaken = found.find(({ entity }) => !entity.isDeleted && entity.at > first.entity.at);
  return retaken ?? (revivedAt(ledger, path) > first.entity.at ? undefined : first);
}

const revivedAt = (ledger: EntityStore, path: readonly string[]): number =>
  ledger.get('revival', revivalKey(path))?.revivedAt ?? 0;

function subjectOf(ledger: EntityStore, call: Call): Subject {
  const { segments, query, method } = call;
  const above = segments.slice(0, -1);
  const own = resolve(ledger, segments, query.size > 0);
  const parent = resolve(ledger, above, false)?.entity;
  const mentioned = new Map<string, Entity>();
  for (const [place, key] of mentionsIn(call)) {
    const entity = ledger.get('entity', key);
    if (entity) mentioned.set(place, entity);
  }
  if (parent) mentioned.set(`/${above.length - 1}`, parent);
  if (own) mentioned.set(`/${above.length}`, own.entity);

  const isUnderDeleted = prefixesOf(call)
    .slice(0, -1)
    .some((prefix) => resolve(ledger, prefix, false)?.entity.isDeleted);
  const isItem =
    isIdLike(segments.at(-1) ?? '') ||
    (method !== 'POST' && ledger.get('members', membersKey(above)) !== undefined);
  let situation: Situation = isItem ? 'unknown' : !parent && isIdLike(above.at(-1) ?? '') ? 'orphan' : 'none';
  if (own) situation = 'known';
  if (own?.entity.isDeleted ?? isUnderDeleted) situation = 'deleted';
  const aliveAt = (length: number) => {
    const { isDeleted, at = 0 } = resolve(ledger, segments.slice(0, length), false)?.entity ?? {};
    return Math.max(isDeleted ? 0 : at, revivedAt(ledger, segments.slice(0, length)));
  };
  return { aliveAt, situation, own: own?.entity, namedBy: own?.namedBy, parent, mentioned };
}
