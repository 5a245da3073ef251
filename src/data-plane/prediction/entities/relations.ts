// Works out from names and paths how records relate: their types, their foreign keys and their collections.
import { isSameJson } from '../../../foundation/json/difference.js';
import { asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { isIdLike, namesOf, recordIdOf, singularOf } from '../ids.js';
import { normalizeName } from '../parsed-request.js';

/** The type that a name stands for: `blogpost` for both `blog-posts` and `blogPost`. */
export const typeNamed = (name = ''): string =>
  singularOf(normalizeName(name.replace(/\.(json|xml|csv|txt)$/, '')));

/** The type of the records in a collection, which is named by the last segment of its path that is no id. */
export const typeOfCollection = (collection: readonly string[]): string =>
  typeNamed(collection.findLast((segment) => !isIdLike(segment)));

/** A record's id, or its name if it has none. */
export const identifierOf = (record: Json | undefined, collection?: string, idKey?: string) =>
  recordIdOf(record, collection, idKey) ?? namesOf(record ?? null)[0]?.[1];

/** The field by which a record refers to one of the given type, such as `user` or `userId`. */
export function foreignKeyTo(record: Json | undefined, type: string): string | undefined {
  for (const key of asObject(record)?.keys() ?? []) {
    const name = normalizeName(key);
    if (name === type || name === `${type}id`) return key;
  }
  return undefined;
}

/** The id in a foreign key, whose value may be the whole record. */
export const referencedId = (value: Json | undefined): string | undefined =>
  asText(value) ?? recordIdOf(value);

/** For a nested collection such as `/users/1/posts`: the parent's type and id, and the path without them. */
export function parentOf(collection: readonly string[]) {
  const id = collection.at(-2) ?? '';
  if (collection.length < 3 || !isIdLike(id)) return undefined;
  return { type: typeNamed(collection.at(-3)), id, home: collection.toSpliced(-3, 2) };
}

/** The top-level fields that differ. One that `after` lacks does not count, since a response may be a summary. */
export function changedFields(before: Json | undefined, after: Json): string[] {
  const old = asObject(before);
  return [...(asObject(after) ?? [])].flatMap(([key, value]) =>
    isSameJson(old?.get(key), value) ? [] : key,
  );
}

/**
 * Whether two records with the same short id, seen under different paths or queries, are one record. They must agree
 * in the `decisive` fields, which are those that the path or query selected by, and in half of all that they share.
 */
export function isSameRecord(a: Json, b: Json, decisive: (key: string) => boolean): boolean {
  const id = recordIdOf(a);
  let balance = 0;
  let agreeing = 0;
  for (const [key, value] of asObject(a) ?? []) {
    const [mine, theirs] = [asText(value), asText(asObject(b)?.get(key))];
    if (mine === undefined || theirs === undefined || (mine === id && /^_?(id|pk)$/i.test(key))) continue;
    if (mine !== theirs && decisive(key)) return false;
    if (mine === theirs) agreeing++;
    balance += mine === theirs ? 1 : -1;
  }
  return agreeing > 0 && balance >= 0;
}
