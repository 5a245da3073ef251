// Rewrites the discriminators of an extracted schema as `if` and `then`, which any validator understands.
import { fromPlain } from '../../foundation/json/convert.js';
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { discriminatorOf, type Discriminator } from './discriminator.js';
import { mapSubschemas } from './keywords.js';
import { findReference } from './pointer.js';

const DEFINITION = '#/$defs/';

/**
 * An object with a known tag must fit the subtype that the tag names, and may happen to fit others too.
 * Any other value is judged as if there were no discriminator.
 */
export function withDispatch(root: Json, part = root): Json {
  /** Copies of the schemas that subtypes extend. They do not dispatch, as that would lead back to the subtype. */
  const bases = new Map<string, Json>();
  const baseNames = new Map<string, string>();

  const discriminatorIn = (node: JsonObject): Discriminator | undefined => {
    const found = memberOf(node.get('discriminator'), 'mapping') ? discriminatorOf(root, node) : undefined;
    const references = [...(found?.mapping.values() ?? [])];
    return references.length > 0 && references.every((one) => one.startsWith(DEFINITION)) ? found : undefined;
  };

  /** Whether `reference` leads, through `$ref` and `allOf`, to a discriminator that can select `subtype`. */
  const selects = (reference: string, subtype: string): boolean => {
    const waiting = new Set([asObject(findReference(root, reference))]);
    for (const node of waiting) {
      if (!node) continue;
      if (tagsOf(discriminatorIn(node), subtype).length > 0) return true;
      const next = asText(node.get('$ref'));
      if (next !== undefined) waiting.add(asObject(findReference(root, next)));
      for (const member of asList(node.get('allOf')) ?? []) waiting.add(asObject(member));
    }
    return false;
  };

  const baseOf = (reference: string, subtype: string): string => {
    const key = `${reference} ${subtype}`;
    let name = baseNames.get(key);
    if (name === undefined) {
      // Extracted definitions never have a plus sign in their names.
      baseNames.set(key, (name = `+${baseNames.size}`));
      bases.set(name, rewrite(findReference(root, reference) ?? true, subtype, true));
    }
    return DEFINITION + name;
  };

  /** `subtype` is the definition that the schema describes a part of, if any. */
  const rewrite = (schema: Json, subtype?: string, isBase = false): Json => {
    const node = asObject(schema);
    if (!node) return schema;
    const result = mapSubschemas(node, (child, keyword, name = '') => {
      if (keyword === 'allOf') return rewrite(child, subtype, isBase);
      return rewrite(child, keyword === '$defs' ? DEFINITION + name : undefined);
    });
    const reference = asText(node.get('$ref'));
    if (reference !== undefined && subtype !== undefined && selects(reference, subtype))
      result.set('$ref', baseOf(reference, subtype));

    const discriminator = discriminatorIn(node);
    if (!discriminator) return result;
    const union = ['oneOf', 'anyOf'].find((key) => result.has(key));
    const branches = union && { [union]: result.get(union) };
    if (union) result.delete(union);
    result.delete('discriminator');
    if (isBase && tagsOf(discriminator, subtype).length > 0) return result;

    const { property, mapping } = discriminator;
    const has = (tags: string[]) => ({
      type: 'object',
      // This means `required`, which is switched off when a partial value is validated.
      not: { properties: new Map([[property, false]]) },
      properties: new Map([[property, { enum: tags }]]),
    });
    const cases = [...mapping]
      .filter(([, target]) => target !== subtype)
      .map(([tag, target]) => ({ if: has([tag]), then: { $ref: target } }));
    const otherwise = branches ? [{ if: has([...mapping.keys()]), else: branches }] : [];
    const all = [...(asList(result.get('allOf')) ?? []), ...[...cases, ...otherwise].map(fromPlain)];
    return all.length > 0 ? result.set('allOf', all) : result;
  };

  const rewritten = rewrite(part);
  const top = asObject(rewritten);
  if (top && bases.size > 0) top.set('$defs', new Map([...(asObject(top.get('$defs')) ?? []), ...bases]));
  return rewritten;
}

const tagsOf = (discriminator: Discriminator | undefined, subtype: string | undefined): string[] =>
  [...(discriminator?.mapping ?? [])].filter(([, target]) => target === subtype).map(([tag]) => tag);
