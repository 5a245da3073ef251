import { wordsOf } from '../../foundation/json/key-case.js';
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Mapping } from '../mapping/compile.js';
import { nestedMappingOf, rulesOf } from './draft.js';

const MAX_SHOWN = 2;
const MAX_CHARACTERS = 6000;
const MIN_OVERLAP = 0.1;

/** The known mappings whose field names overlap most with these documents, as examples for a model's prompt. */
export function mostSimilar(known: readonly Mapping[], documents: readonly Json[]): Mapping[] {
  const wanted = new Set(documents.flatMap(keysIn).flatMap(wordsOf));
  return known
    .filter(
      ({ definition, usesEnvelope }) => !usesEnvelope && compactJson(definition).length <= MAX_CHARACTERS,
    )
    .map((mapping) => {
      const words = new Set(pathsIn(mapping.definition).flatMap(wordsOf));
      const shared = [...words].filter((word) => wanted.has(word)).length;
      return { mapping, overlap: shared / (words.size + wanted.size - shared) };
    })
    .filter(({ overlap }) => overlap >= MIN_OVERLAP)
    .sort((a, b) => b.overlap - a.overlap)
    .slice(0, MAX_SHOWN)
    .map(({ mapping }) => mapping);
}

function keysIn(value: Json): string[] {
  const members = [...(asObject(value) ?? [])].flatMap(([key, child]) => [key, ...keysIn(child)]);
  return [...members, ...(asList(value) ?? []).flatMap(keysIn)];
}

function pathsIn(block: Json | undefined): string[] {
  return rulesOf(block).flatMap((rule) => {
    const own = ['target', 'source', 'expr'].flatMap((key) => asText(memberOf(rule, key)) ?? []);
    return [...own, ...pathsIn(nestedMappingOf(rule))];
  });
}
