import { SqoinError } from '../../foundation/util/errors.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';

/** Splits a reference such as `#/a/b` into its keys. Returns undefined for any other kind of reference. */
export function keysOfPointer(reference: string): string[] | undefined {
  if (reference !== '#' && !reference.startsWith('#/')) return undefined;
  return reference
    .split('/')
    .slice(1)
    .map((key) => decode(key).replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** Resolves a reference within `root`. It never reads another file or a URL. */
export function followReference(root: Json, reference: string): Json {
  const invalid = (problem: string) =>
    new SqoinError('INVALID_SPEC', `$ref ${JSON.stringify(reference.slice(0, 200))} ${problem}`);
  if (!reference.startsWith('#')) {
    throw invalid('points outside the document and is not followed; bundle the spec into one file');
  }
  const keys = keysOfPointer(reference);
  if (!keys) throw invalid('names an anchor; write it as a pointer, such as #/$defs/name');
  const target = keys.reduce<Json | undefined>(
    (value, key) => (asList(value) ? asList(value)?.[Number(key)] : asObject(value)?.get(key)),
    root,
  );
  if (target === undefined) throw invalid('points to nothing');
  return target;
}

/** Specs often leave a `%` unescaped. */
function decode(key: string): string {
  try {
    return decodeURIComponent(key);
  } catch {
    return key;
  }
}
