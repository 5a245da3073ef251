// The keys of the entity store. A short id such as 7 is not unique, so its key includes its collection's path.
import { segmentKind, isUniqueId, singularOf } from '../ids.js';

function pathOf(collection: readonly string[]): string {
  return JSON.stringify(
    collection.map((segment, position) =>
      position === collection.length - 1 ? singularOf(segment) : segment,
    ),
  );
}

export const entityKey = (collection: readonly string[], id: string): string =>
  isUniqueId(id) ? `entity ${id}` : `entity ${pathOf(collection)} ${id}`;

/** The leading segments that every path of an API shares, such as `/api/v1`. */
export function basePathOf(segments: readonly string[]): string[] {
  return segments.slice(
    0,
    Math.max(
      0,
      segments.findIndex((segment) => !/^(api|v\d\w*)$/.test(segment)),
    ),
  );
}

export const pathKey = (segments: readonly string[]): string => `path ${JSON.stringify(segments)}`;

export const nameKey = (collection: readonly string[], name: string): string =>
  `name ${pathOf(collection)} ${name}`;

/** The key of a record that has a name and no id. */
export const namedEntityKey = (collection: readonly string[], name: string): string =>
  `entity named ${nameKey(collection, name)}`;

export const collectionKey = (collection: readonly string[]): string => `members ${pathOf(collection)}`;

/** The key of a marker that a path answered successfully again after it, or a parent, was deleted. */
export const revivalKey = (segments: readonly string[]): string => `revived ${JSON.stringify(segments)}`;

export function recordTypeOf(collection: readonly string[]): string | undefined {
  const last = collection.at(-1) ?? '';
  return segmentKind(last) === 'collection' ? singularOf(last) : undefined;
}

/** Whether this is the key of a globally unique id, which needs no scope. */
export const isUnscoped = (key: string): boolean => /^entity [\w-]+$/.test(key);
