// Decides whether a response refers to a deleted record, in which case the deletion may have cascaded to it.
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import type { TypeChanges } from '../entities/change.js';
import type { EntityStore } from '../entities/entity-store.js';
import { basePathOf, entityKey } from '../entities/keys.js';
import { parentOf, referencedId, typeNamed } from '../entities/relations.js';
import { isUniqueId } from '../ids.js';
import { memoize } from '../memoize.js';
import type { Part } from './parts.js';

const PERSON_ROLE = /^(author|owner|creator|assignee|createdby)$/;
const PERSON_TYPE =
  /(user|account|people|person|member|profile|author|writer|owner|admin|staff|employee|agent|customer|client|contact|student|teacher|team|group|org|organi[sz]ation|company)$/;
const PERSON_FIELD = /^(e_?mail|login$|(user|first|last|nick)_?name$|avatar|role$)/i;
const MAX_PARENTS = 100;

/** The type or role that a field refers to: `user` for `userId` and `user_ids`, and `post` for `id_post`. */
const targetOf = memoize((key) => typeNamed(key.replace(/^id(?=[_A-Z])|(_id|I[dD])s?$|(?<=...)id$/g, '')));

/** Whether a role such as `author` may stand for this type. An author is a person or a group, and never a tag. */
export const mayFillRole = (role: string, { type, fields }: TypeChanges): boolean =>
  role === 'parent' ||
  (PERSON_ROLE.test(role) && (PERSON_TYPE.test(type) || fields.some((field) => PERSON_FIELD.test(field))));

export async function refersToDeleted(
  unscoped: EntityStore,
  segments: readonly string[],
  parts: readonly Part[],
  changed: readonly TypeChanges[],
): Promise<boolean> {
  const deletions = changed
    .map((ofType) => ({
      ofType,
      ids: ofType.changes.flatMap(({ kind, id }) => (kind === 'deleted' && id) || []),
    }))
    .filter(({ ids }) => ids.length > 0);
  if (deletions.length === 0) return false;
  // A deletion cascades from a user to that user's posts, and on to their comments, which never name the user.
  const holders = [...parts, ...(await loadParents(unscoped, segments, parts))];
  return holders.some(({ fields }) =>
    [...(asObject(fields) ?? [])].some(([key, value]) =>
      deletions.some(
        ({ ofType, ids }) =>
          (targetOf(key) === ofType.type || mayFillRole(targetOf(key), ofType)) &&
          (asList(value) ?? [value]).some((one) => ids.includes(referencedId(one) ?? '')),
      ),
    ),
  );
}

/** The known records that the path or the records' foreign keys refer to. */
async function loadParents(unscoped: EntityStore, segments: readonly string[], parts: readonly Part[]) {
  const keyOf = (type: string, id: string) => entityKey([...basePathOf(segments), type], id);
  const parent = parentOf(segments);
  const keys = new Set(parent ? [keyOf(parent.type, parent.id)] : []);
  for (const { fields } of parts.filter(({ isEmbedded }) => !isEmbedded))
    for (const [key, value] of asObject(fields) ?? []) {
      const [type, id = ''] = [key.replace(/_?id$/i, ''), asText(value)];
      if (type !== '' && keys.size < MAX_PARENTS && (/^\d+$/.test(id) || isUniqueId(id)))
        keys.add(keyOf(type, id));
    }
  await unscoped.load(keys);
  return [...keys].flatMap((key) => unscoped.get('entity', key) ?? []);
}
