// The keys of a ledger. A weak id such as 7 means something only under its collection's whole path.
import { formOf, isStrongId, stemOf } from '../ids.js';

function pathOf(collection: readonly string[]): string {
  return JSON.stringify(
    collection.map((segment, position) => (position === collection.length - 1 ? stemOf(segment) : segment)),
  );
}

export const entityKey = (collection: readonly string[], id: string): string =>
  isStrongId(id) ? `entity ${id}` : `entity ${pathOf(collection)} ${id}`;

/** For a record with a weak id inside another, under a key such as `student`. It is found at `/students/ID`. */
export const glimpseKey = (kind: string, id: string): string => entityKey([kind], id);

export const pathKey = (segments: readonly string[]): string => `path ${JSON.stringify(segments)}`;

export const nameKey = (collection: readonly string[], name: string): string =>
  `name ${pathOf(collection)} ${name}`;

/** For a record that has a name and no id. */
export const namedEntityKey = (collection: readonly string[], name: string): string =>
  `entity named ${nameKey(collection, name)}`;

export const membersKey = (collection: readonly string[]): string => `members ${pathOf(collection)}`;

/** Says that a path answered again after it, or one above it, was deleted. */
export const revivalKey = (segments: readonly string[]): string => `revived ${JSON.stringify(segments)}`;

export function kindIn(collection: readonly string[]): string | undefined {
  const last = collection.at(-1) ?? '';
  return formOf(last) === 'collection' ? stemOf(last) : undefined;
}

/** The key of a strong id, which means the same everywhere. */
export const isUniversal = (key: string): boolean => /^entity [\w-]+$/.test(key);
