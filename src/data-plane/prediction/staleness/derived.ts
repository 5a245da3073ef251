// Finds the values that the upstream derives from other records: counts, embedded lists and copied fields.
import { leavesOf } from '../../../foundation/json/convert.js';
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import type { Change, TypeChanges } from '../entities/change.js';
import type { EntityStore } from '../entities/entity-store.js';
import { findList, findRecord } from '../entities/entity.js';
import { foreignKeyTo, referencedId, typeNamed } from '../entities/relations.js';
import { isIdLike, recordIdOf, segmentKind } from '../ids.js';
import { memoize } from '../memoize.js';
import type { Part } from './parts.js';

const AGGREGATE = /^(count|total|sum|summary|stat|statistic|dashboard|report|aggregate)$/;
const QUANTITY = /^(count|total|num|number|n|id)$/;
const LINK = /id$|^(author|owner|creator|assignee|parent)s?$/i;

const wordsIn = memoize((key) => key.split(/[^\p{L}\d]+|(?<=\p{Ll})(?=\p{Lu})/u).map(typeNamed));

/** Whether a response with no record in it, such as that of `/posts/count`, may be computed from this type's records. */
export function summarizes(segments: readonly string[], body: Json, { type, changes }: TypeChanges): boolean {
  const last = segments.at(-1) ?? '';
  if (isIdLike(last) || recordIdOf(findRecord(body)?.fields) !== undefined) return false;
  if (findList(body) && !AGGREGATE.test(typeNamed(last))) return false;
  const position = segments.findLastIndex((segment) => typeNamed(segment) === type);
  const next = segments[position + 1] ?? '';
  if (position >= 0 && isIdLike(next)) return changes.some(({ id }) => id === undefined || id === next);
  const isCount = [last, ...(asObject(body)?.keys() ?? [])].some((name) =>
    wordsIn(name).some((word) => AGGREGATE.test(word)),
  );
  return isCount && (position >= 0 || segments.some((segment) => AGGREGATE.test(typeNamed(segment))));
}

/** Counts the values that the changes may have altered. */
export async function countDoubtful(
  unscoped: EntityStore,
  segments: readonly string[],
  parts: readonly Part[],
  changed: readonly TypeChanges[],
): Promise<number> {
  const keys = [...new Set(parts.flatMap(({ fields }) => [...(asObject(fields)?.keys() ?? [])]))];
  let doubtful = 0;
  for (const { type, changes, isComplete } of changed)
    for (const key of keys) {
      const words = wordsBeside(key, type);
      if (!words) continue;
      const isCount =
        key.endsWith('s') || (!words.includes('id') && words.some((word) => QUANTITY.test(word)));
      const isQualified = words.some((word) => !QUANTITY.test(word));
      // A copied field, such as `author_name`, follows the record that it was copied from.
      const isCopied = changes.some(({ kind, fields }) =>
        fields.some((field) => kind === 'updated' && field !== 'id' && typeNamed(field) === words.join('')),
      );
      for (const part of parts) {
        const value = memberOf(part.fields, key) ?? null;
        if (asList(value) || (isCount && kindOf(value) === 'number')) {
          await unscoped.load(changes.flatMap((change) => change.key ?? []));
          const alters = (change: Change) => altersTally(unscoped, change, part, segments, isQualified);
          if (!isComplete || changes.some(alters)) doubtful += Math.max(1, leavesOf(value).length);
        } else if (isCopied && type !== part.type && asText(value) !== undefined) doubtful++;
      }
    }
  return doubtful;
}

/** If the key names the type, as `open_comments_count` names `comment`, returns its other words. */
function wordsBeside(key: string, type: string): string[] | undefined {
  const words = wordsIn(key);
  for (let start = 0; start < words.length; start++)
    for (let end = start + 1; end <= words.length; end++)
      if (words.slice(start, end).join('') === type) return words.toSpliced(start, end - start);
  return undefined;
}

/** Whether a change may alter a count or an embedded list of the holder's, such as a post's `comments`. */
function altersTally(
  unscoped: EntityStore,
  change: Change,
  holder: Part,
  segments: readonly string[],
  isQualified: boolean,
): boolean {
  const record = unscoped.get('entity', change.key)?.fields;
  const link = foreignKeyTo(record, holder.type);
  const isRelinked = change.fields.some((field) => (link === undefined ? LINK.test(field) : field === link));
  if (change.kind === 'updated' && isRelinked) return true;
  const owner = referencedId(memberOf(record, link ?? ''));
  if (owner === undefined ? isUnderAnother(change, holder, segments) : owner !== recordIdOf(holder.fields))
    return false;
  return change.kind !== 'updated' || isQualified;
}

/** Whether the change was made below another record of the same collection, as `/posts/2/comments` is for `/posts/1`. */
function isUnderAnother(
  { collection }: Change,
  { fields, isEmbedded }: Part,
  segments: readonly string[],
): boolean {
  const fork = segments.findIndex((segment, at) => segment !== collection[at]);
  const [mine = '', theirs = ''] = [segments[fork], collection[fork]];
  if (isEmbedded || fork >= collection.length - 1 || segmentKind(segments[fork - 1]) !== 'collection')
    return false;
  // An id and a name may stand for the same record, and so may any word that the record does not have, such as `latest`.
  if (isIdLike(mine) !== isIdLike(theirs) || /^(@?me|self|current|default|latest)$/.test(theirs))
    return false;
  return leavesOf(fields).some((leaf) => asText(leaf)?.split('/').includes(mine));
}
