import { asObject, asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { coerceLike } from '../draft/substitutions.js';
import { canonicalText } from '../parsed-request.js';
import { referencedId, typeNamed } from './relations.js';

const ELLIPSIS = /(…|\.\.\.)$/;

/** Whether a text is the start of another, followed by an ellipsis. */
export function isExcerptOf(short: Json | undefined, whole: Json | undefined): boolean {
  const text = asText(short) ?? '';
  return ELLIPSIS.test(text) && (asText(whole)?.startsWith(text.replace(ELLIPSIS, '').trimEnd()) ?? false);
}

/**
 * Brings a record, as some response showed it, up to date with its entity's fields. `changed` names the fields that
 * have changed since. It returns undefined if the record shows something that the change outdates and does not replace.
 */
export function refreshRecord(shown: Json, current: Json, changed: readonly string[]): Json | undefined {
  const [old, known] = [asObject(shown), asObject(current)];
  if (!old || !known) return current;
  const result = new Map(old);
  for (const [key, before] of old) {
    const value = known.get(key);
    if (value === undefined) {
      if (changed.includes(key)) result.delete(key);
      // An expanded `user` is the wrong one once `userId` has changed.
      else if (changed.some((field) => isDerivedFrom(key, field, old, known))) return undefined;
    } else if (asObject(before) && asText(value) !== undefined) {
      if (referencedId(before) !== asText(value)) return undefined;
    } else if (canonicalText(before) !== canonicalText(value) && !isExcerptOf(before, value)) {
      // Where the upstream would cut a new text is not known.
      if (ELLIPSIS.test(asText(before) ?? '')) return undefined;
      const id = kindOf(before) === 'string' ? referencedId(value) : undefined;
      result.set(key, asObject(value) && id !== undefined ? id : coerceLike(value, before));
    }
  }
  // A summary leaves fields out, so only a record that was shown in full gains the new ones.
  const lacking = [...known.keys()].filter((key) => !old.has(key));
  if (lacking.every((key) => changed.includes(key)))
    for (const key of lacking) result.set(key, known.get(key) ?? null);
  return result;
}

function isDerivedFrom(
  key: string,
  field: string,
  old: Map<string, Json>,
  known: Map<string, Json>,
): boolean {
  const stem = typeNamed(field.replace(/_?id$/i, ''));
  return (
    stem !== '' &&
    typeNamed(key).startsWith(stem) &&
    canonicalText(old.get(field)) !== canonicalText(known.get(field))
  );
}
