import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { idKeyOf } from '../ids.js';
import type { SeenWith } from '../../recording/variant.js';

/** The latest known state of one API record, merged from all responses that showed it. Its field names are stored. */
export interface Entity {
  key: string;
  /** When it was last seen or changed. */
  at: number;
  /** When a write last changed it. */
  writtenAt?: number | undefined;
  fields: Json;
  /** The envelope field that held the record, such as `data`. */
  wrapper?: string | undefined;
  /** The type of the collection that the record belongs to, such as `user`. */
  home?: string | undefined;
  /** The record has only been seen embedded, in a list's envelope or as a receipt, so its own form is not known. */
  isGlimpse?: boolean;
  /** The record has only been seen under a parent or a filter, so it may not exist at its own key's path. */
  isMirror?: boolean;
  isDeleted?: boolean;
  /** The deleted record may still be served, because it was only renamed, marked or scheduled for removal. */
  mayRemain?: boolean;
  /** The fields whose values a list or an embedded copy has replaced. Those may be newer, or only in another form. */
  secondhand?: string[] | undefined;
  seenWith?: SeenWith | undefined;
  /** Set if the response had a `Vary` header. Only requests with the same values of those headers see the entity. */
  variant?: { vary: string[]; key: string } | undefined;
}

/** Finds the record in a response: the body itself, or the object in an envelope such as `data`. A list has none. */
export function findRecord(
  body: Json | undefined,
  collection?: string,
): { fields: Json; wrapper?: string } | undefined {
  const members = asObject(body);
  if (body === undefined || !members) return undefined;
  if (idKeyOf(body, collection)) return { fields: body };
  if (findList(body)) return undefined;
  const inner = [...members].filter(([, value]) => idKeyOf(value, collection));
  const [wrapper, fields] =
    inner.find(([key]) => key === 'data') ??
    (inner.length === 1 && members.size <= 3 ? (inner[0] ?? []) : []);
  return wrapper === undefined || fields === undefined ? { fields: body } : { fields, wrapper };
}

/** Finds the items of a response that is an array, or an envelope around an array of objects. */
export function findList(body: Json | undefined): { items: Json[]; wrapper?: string } | undefined {
  const top = asList(body);
  if (top) return { items: top };
  const members = [...(asObject(body) ?? [])];
  if (idKeyOf(body) || members.some(([key, value]) => key === 'data' && asObject(value))) return undefined;
  const lists = members.filter(
    ([key, value]) => key !== 'errors' && asList(value)?.every((item) => asObject(item)),
  );
  const [wrapper, items] = lists.find(([key]) => key === 'data') ?? lists[0] ?? [];
  const texts = members.filter(([, value]) => asText(value) !== undefined).length;
  return wrapper === undefined || texts > 5 ? undefined : { items: asList(items) ?? [], wrapper };
}

/** Lays newly seen fields over the known ones. Fields that the new response omits keep their known values. */
export function mergeFields(known: Json | undefined, seen: Json, depth = 0): Json {
  const [old, fresh] = [asObject(known), asObject(seen)];
  if (!old || !fresh || depth > 1) return seen;
  // Only groups of the record's own fields are merged further. A map such as `labels` is replaced whole.
  const isGroup = (key: string) => key === 'attributes' || key === 'relationships' || key === 'properties';
  const members = [...fresh].map(
    ([key, value]) => [key, isGroup(key) ? mergeFields(old.get(key), value, depth + 1) : value] as const,
  );
  return new Map([...old, ...members]);
}
