// Finds the copies of changed records that a response has embedded, such as a post's `author`.
import { mapChildren } from '../../../foundation/json/convert.js';
import { isSameJson } from '../../../foundation/json/difference.js';
import { asObject, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { Change, TypeChanges } from '../entities/change.js';
import type { EntityStore } from '../entities/entity-store.js';
import { isUniqueId, recordIdOf } from '../ids.js';
import type { Part } from './parts.js';
import { mayFillRole } from './references.js';

/** Brings the embedded copies up to date. Returns undefined if one was deleted, or has changed in an unknown way. */
export async function withCurrentCopies(
  unscoped: EntityStore,
  body: Json,
  parts: readonly Part[],
  changed: readonly TypeChanges[],
): Promise<Json | undefined> {
  const copies = new Map(parts.map((part) => [part.fields, changesToCopy(part, changed)]));
  const all = [...copies.values()].flat();
  if (all.length === 0) return body;
  await unscoped.load(all.flatMap(({ key }) => key ?? []));
  const isLost = ({ kind, key, isDiscovered }: Change) =>
    kind !== 'updated' || !(isDiscovered || unscoped.get('entity', key));
  if (all.some(isLost)) return undefined;
  const update = (value: Json): Json =>
    mapChildren(value, (child, key) => {
      const change = copies.get(value)?.findLast(({ fields }) => fields.includes(String(key)));
      const current = change && memberOf(unscoped.get('entity', change.key)?.fields, key);
      const isComparable = current !== undefined && Boolean(asObject(current)) === Boolean(asObject(child));
      return isComparable && !isSameJson(current, child) ? current : update(child);
    });
  return update(body);
}

/** The changes that would show in an embedded object, if its name, its id or its fields make it a copy of their record. */
function changesToCopy({ fields, type, isEmbedded }: Part, changed: readonly TypeChanges[]): Change[] {
  const [id, keys] = [isEmbedded ? recordIdOf(fields) : undefined, asObject(fields)];
  if (id === undefined || !keys) return [];
  const isOfType = (ofType: TypeChanges) =>
    type === ofType.type ||
    isUniqueId(id) ||
    (keys.size > (mayFillRole(type, ofType) ? 1 : 3) &&
      [...keys.keys()].every((key) => ofType.fields.includes(key)));
  const shows = ({ kind, fields }: Change) =>
    kind === 'updated' ? fields.some((field) => keys.has(field)) : kind !== 'created';
  return changed.flatMap((ofType) =>
    ofType.changes.filter((change) => change.id === id && shows(change) && isOfType(ofType)),
  );
}
