// Keeps a draft from handing the consumer one page of the new endpoint as if it were the old endpoint's whole list.
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import { formatPath } from '../../foundation/json/value.js';
import type { Example } from '../../engines/learner/example.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import { MappingRefusal } from '../../engines/mapping/errors.js';
import { lostSignOfMore, pagingFieldsOf } from '../../engines/mapping/paging.js';
import { compare } from './compare.js';

/**
 * The learner approves each loss that its examples show, but no person wrote these. A paging field such as `count`
 * stays under `ignore` only if the old endpoint has given the very same page while that field showed more data.
 */
export function withoutUnprovenApprovals(mapping: Mapping, lessons: readonly Example[]): Mapping {
  const [seen, proven] = [new Set<string>(), new Set<string>()];
  for (const { from, to } of lessons) {
    for (const { path, showsMore } of pagingFieldsOf(from)) {
      // An entry for an object would approve the fields in it too.
      const entries = path.map((_, at) => formatPath(path.slice(0, at + 1)));
      const isProof = showsMore && compare(mapping, from, to).isExact;
      for (const entry of entries) (isProof ? proven : seen).add(entry);
    }
  }
  const ignored = asList(memberOf(mapping.definition, 'ignore')) ?? [];
  const kept = ignored.filter((entry) => proven.has(asText(entry) ?? '') || !seen.has(asText(entry) ?? ''));
  if (kept.length === ignored.length) return mapping;
  const members = new Map(asObject(mapping.definition)).set('ignore', kept);
  if (kept.length === 0) members.delete('ignore');
  return compileMapping(members);
}

/** A switched route refuses a list whose sign of further pages the mapping drops, and so must its measurement. */
export function refusingLostPages(mapping: Mapping): Mapping {
  if (mapping.unknown !== 'report') return mapping;
  const apply: Mapping['apply'] = (input, options) => {
    const result = mapping.apply(input, options);
    const lost = options?.bestEffort ? undefined : lostSignOfMore(mapping, input, result);
    if (lost === undefined) return result;
    throw new MappingRefusal(`${lost} says that the list goes on; list it under ignore to drop it`);
  };
  return { ...mapping, apply };
}
