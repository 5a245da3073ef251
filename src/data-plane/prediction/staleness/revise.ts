// Checks a response against the changes that came after it.
import { leavesOf } from '../../../foundation/json/convert.js';
import { asObject } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { Change, TypeChanges } from '../entities/change.js';
import type { EntityStore } from '../entities/entity-store.js';
import { findList } from '../entities/entity.js';
import { identifierOf, parentOf, typeOfCollection } from '../entities/relations.js';
import { idScopeOf } from '../entities/scope.js';
import { isIdLike, isUniqueId } from '../ids.js';
import type { ParsedRequest } from '../parsed-request.js';
import { withCurrentCopies } from './copies.js';
import { countDoubtful, summarizes } from './derived.js';
import { partsOf } from './parts.js';
import { refersToDeleted } from './references.js';

/** A count that may be off spoils a list or a small record, but not a record with dozens of other fields. */
const TOLERATED_SHARE = 0.05;

/**
 * Applies the changes to other records to a body whose own records are up to date. `intact` is the share of its values
 * that the changes leave beyond doubt, or 0 if the body is outdated.
 */
export async function reviseBody(
  unscoped: EntityStore,
  { segments }: ParsedRequest,
  body: Json | undefined,
  changed: readonly TypeChanges[],
): Promise<{ body: Json | undefined; intact: number }> {
  if (changed.length === 0 || body === undefined) return { body, intact: 1 };
  const isList = findList(body) !== undefined;
  const ownType = typeOfCollection(isList ? segments : segments.slice(0, -1));
  const revised = await withCurrentCopies(unscoped, body, partsOf(body), changed);
  if (revised === undefined || changed.some((ofType) => summarizes(segments, body, ofType)))
    return { body, intact: 0 };
  const parts = partsOf(revised, ownType);
  const doubtful = await countDoubtful(unscoped, segments, parts, changed);
  const share = doubtful && doubtful / leavesOf(body).length;
  const isOutdated =
    share > (isList ? 0 : TOLERATED_SHARE) || (await refersToDeleted(unscoped, segments, parts, changed));
  return { body: revised, intact: isOutdated ? 0 : 1 - share };
}

/** The changes that may concern the record at a request's path, wherever they were seen. */
export function changesToRecord(
  request: ParsedRequest,
  record: Json | undefined,
  changed: readonly TypeChanges[],
): Change[] {
  const collection = request.segments.slice(0, -1);
  const last = request.segments.at(-1);
  const ids = [last, identifierOf(record, collection.at(-1))];
  const [own, ownType] = [idScopeOf(request), typeOfCollection(collection)];
  const paths = [collection, parentOf(collection)?.home].map((path) => path?.join('/'));
  const isInReach = ({ collection: theirs, scope }: Change) =>
    (scope === own || scope === '' || own === '') &&
    (paths.includes(theirs.join('/')) || (parentOf(theirs)?.home.join('/') ?? '/') === paths[0]);
  // A path such as /me names no type, so the record's fields have to show which one it has.
  const keys = isIdLike(last ?? '') ? [] : [...(asObject(record)?.keys() ?? [])];
  const hasShape = (shape: readonly string[]) => keys.length > 1 && keys.every((key) => shape.includes(key));
  return changed.flatMap(({ type, fields, changes }) =>
    changes.filter((change) => {
      if (change.id !== undefined)
        return ids.includes(change.id) && (isUniqueId(change.id) || isInReach(change) || hasShape(fields));
      // A write to the whole collection may change any record in it, and so may one to this very path.
      const isBulk = change.kind === 'unknown' && type === ownType && isInReach(change);
      return isBulk || change.collection.join('/') === request.segments.join('/');
    }),
  );
}
