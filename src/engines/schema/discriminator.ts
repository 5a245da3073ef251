// OpenAPI's discriminator: a property whose value, the tag, names the schema that an object follows.
import { asList, asObject, asText, memberAt, memberOf } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { keywordsOf } from './keywords.js';
import { findReference, nameInReference, pointerStep } from './pointer.js';

export interface Discriminator {
  property: string;
  /** The reference to the subtype that each tag selects. */
  mapping: ReadonlyMap<string, string>;
}

const DEFINITIONS = [['components', 'schemas'], ['definitions']];

const known = new WeakMap<JsonObject, Discriminator>();
const childrenByDocument = new WeakMap<JsonObject, Map<JsonObject, string[]>>();

/**
 * Reads the discriminator that `node` declares. The mapping has the stated tags, and a tag for each subtype that they
 * leave out: the branches of the node's `oneOf` or `anyOf`, or else the schemas that extend it through `allOf`.
 */
export function discriminatorOf(document: Json, node: JsonObject): Discriminator | undefined {
  const keywords = keywordsOf(document, node);
  const stated = keywords.get('discriminator');
  // OpenAPI 2 gives only the name of the property.
  const property = asText(memberOf(stated, 'propertyName') ?? stated);
  if (property === undefined) return undefined;
  const earlier = known.get(node);
  if (earlier) return earlier;

  const mapping = new Map<string, string>();
  for (const [tag, target] of asObject(memberOf(stated, 'mapping')) ?? []) {
    const reference = mappedReference(document, asText(target) ?? '');
    if (reference !== undefined) mapping.set(tag, reference);
  }
  const mapped = new Set([...mapping.values()].map((one) => asObject(findReference(document, one))));
  const union = asList(keywords.get('oneOf') ?? keywords.get('anyOf'));
  const subtypes = union?.flatMap((branch) => asText(memberOf(branch, '$ref')) ?? []);
  for (const reference of subtypes ?? descendantsOf(document, node)) {
    const subtype = asObject(findReference(document, reference));
    const ownTag = subtype?.get('x-discriminator-value') ?? subtype?.get('x-ms-discriminator-value');
    const tag = asText(ownTag) ?? nameInReference(reference);
    if (subtype && tag !== undefined && !mapped.has(subtype) && !mapping.has(tag))
      mapping.set(tag, reference);
  }
  known.set(node, { property, mapping });
  return known.get(node);
}

/** A mapping names a schema by a reference or by its bare name. Returns undefined if there is no such schema. */
export const mappedReference = (document: Json, target: string): string | undefined =>
  [...DEFINITIONS.map((path) => `#/${path.join('/')}${pointerStep(target)}`), target].find(
    (reference) => findReference(document, reference) !== undefined,
  );

/** The references that a schema extends: its own `$ref`, and those in its `allOf`. */
export function parentsOf(schema: Json): string[] {
  const own = asText(memberOf(schema, '$ref'));
  return [
    ...(own === undefined ? [] : [own]),
    ...(asList(memberOf(schema, 'allOf')) ?? []).flatMap(parentsOf),
  ];
}

function descendantsOf(document: Json, ancestor: JsonObject): Set<string> {
  const children = childrenIn(document);
  const found = new Set(children.get(ancestor));
  for (const reference of found) {
    const schema = asObject(findReference(document, reference));
    for (const child of (schema && children.get(schema)) ?? []) found.add(child);
  }
  return found;
}

function childrenIn(document: Json): Map<JsonObject, string[]> {
  const root = asObject(document) ?? new Map<string, Json>();
  const earlier = childrenByDocument.get(root);
  if (earlier) return earlier;
  const children = new Map<JsonObject, string[]>();
  for (const path of DEFINITIONS) {
    for (const [name, schema] of asObject(memberAt(root, ...path)) ?? []) {
      // A definition that is only a `$ref` is another name for its target, and not a subtype.
      for (const reference of asObject(schema)?.has('allOf') ? parentsOf(schema) : []) {
        const parent = asObject(findReference(document, reference));
        if (!parent) continue;
        if (!children.has(parent)) children.set(parent, []);
        children.get(parent)?.push(`#/${path.join('/')}${pointerStep(name)}`);
      }
    }
  }
  childrenByDocument.set(root, children);
  return children;
}
