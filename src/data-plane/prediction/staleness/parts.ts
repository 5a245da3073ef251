import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { findList, findRecord } from '../entities/entity.js';
import { typeNamed } from '../entities/relations.js';

/** One object in a response. The `type` of an embedded one is the name of the field that holds it. */
export interface Part {
  fields: Json;
  type: string;
  isEmbedded: boolean;
}

const MAX_DEPTH = 4;

/** A response's own records, which have the type `ownType`, and all the objects that are embedded in them or beside them. */
export function partsOf(body: Json, ownType = ''): Part[] {
  const own = new Set(findList(body)?.items ?? [findRecord(body)?.fields]);
  const parts: Part[] = [];
  const visit = (value: Json, name: string, depth: number): void => {
    const [members, isOwn] = [asObject(value), own.has(value)];
    if (members && (isOwn || value !== body))
      parts.push({ fields: value, type: isOwn ? ownType : typeNamed(name), isEmbedded: !isOwn });
    for (const item of asList(value) ?? []) visit(item, name, depth);
    for (const [key, child] of members && depth < MAX_DEPTH ? members : [])
      if (asText(child) === undefined) visit(child, key, isOwn ? 1 : depth + 1);
  };
  visit(body, '', 0);
  return parts;
}
