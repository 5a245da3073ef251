import { SqoinError } from '../../foundation/util/errors.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';

/** The schemas of one document that a reference can name without a pointer. */
interface Names {
  anchors: Map<string, JsonObject[]>;
  resources: Map<string, JsonObject>;
}

const namesByDocument = new WeakMap<JsonObject, Names>();

/** Splits a reference such as `#/a/b` into its keys. Returns undefined for any other kind of reference. */
export function keysOfPointer(reference: string): string[] | undefined {
  if (reference !== '#' && !reference.startsWith('#/')) return undefined;
  return reference
    .split('/')
    .slice(1)
    .map((key) => decode(key).replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** Spells one key as a step of a reference. */
export const pointerStep = (key: string | number): string =>
  `/${encodeURIComponent(Buffer.from(String(key)).toString().replaceAll('~', '~0').replaceAll('/', '~1'))}`;

/** The name of the definition that a reference leads to, such as `Pet` for `#/components/schemas/Pet` or `#Pet`. */
export function nameInReference(reference: string): string | undefined {
  const keys = keysOfPointer(reference);
  return keys ? keys.at(-1) : reference.split(/[#/]/).findLast(Boolean);
}

/** Resolves a pointer, an anchor or an `$id` within `root`. It never reads another file or a URL. */
export function followReference(root: Json, reference: string): Json {
  const found = targetsOf(root, reference);
  if (found?.length === 1) return found[0] ?? null;
  const problem = !found
    ? 'points outside the document and is not followed; bundle the spec into one file'
    : found.length === 0
      ? 'points to nothing'
      : 'could mean several schemas; write it as a pointer from the top of the document';
  throw new SqoinError('INVALID_SPEC', `$ref ${JSON.stringify(reference.slice(0, 200))} ${problem}`);
}

/** Like `followReference`, for references that a reader can do without. */
export function findReference(root: Json, reference: string): Json | undefined {
  const found = targetsOf(root, reference);
  return found?.length === 1 ? found[0] : undefined;
}

/** Returns undefined for a reference to another document. */
function targetsOf(root: Json, reference: string): Json[] | undefined {
  const [address = '', ...rest] = reference.split('#');
  const fragment = `#${rest.join('#')}`;
  if (address !== '' || reference === '') {
    const resources = [...namesIn(root).resources].filter(([id]) => `/${id}`.endsWith(`/${address}`));
    if (address === '' || resources.length === 0) return undefined;
    return resources.flatMap(([, resource]) => targetsOf(resource, fragment) ?? []);
  }
  const keys = keysOfPointer(fragment);
  if (!keys) return namesIn(root).anchors.get(decode(fragment.slice(1))) ?? [];
  const within = (top: Json): Json[] => {
    const target = keys.reduce<Json | undefined>(
      (value, key) => (asList(value) ? asList(value)?.[Number(key)] : asObject(value)?.get(key)),
      top,
    );
    return target === undefined ? [] : [target];
  };
  const found = within(root);
  // Inside a schema that has an `$id`, a pointer starts at that schema.
  return found.length > 0 ? found : [...namesIn(root).resources.values()].flatMap(within);
}

function namesIn(root: Json): Names {
  const top = asObject(root) ?? new Map<string, Json>();
  let names = namesByDocument.get(top);
  if (names) return names;
  names = { anchors: new Map(), resources: new Map() };
  const waiting: Json[] = [top];
  for (const value of waiting) {
    const members = asObject(value);
    for (const child of (members ?? asList(value))?.values() ?? []) waiting.push(child);
    if (!members) continue;
    // Before draft 2019-09, an anchor was the fragment of an `$id`.
    const [id, oldAnchor] = asText(members.get('$id'))?.split('#') ?? [];
    if (id) names.resources.set(id, members);
    const anchors = [oldAnchor, asText(members.get('$anchor')), asText(members.get('$dynamicAnchor'))];
    // Two holders are enough to show that an anchor is ambiguous.
    for (const anchor of new Set(anchors))
      if (anchor) names.anchors.set(anchor, [members, ...(names.anchors.get(anchor) ?? [])].slice(0, 2));
  }
  namesByDocument.set(top, names);
  return names;
}

/** Specs often leave a `%` unescaped. */
function decode(key: string): string {
  try {
    return decodeURIComponent(key);
  } catch {
    return key;
  }
}
