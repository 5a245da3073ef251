// Writes the `expect` entries that make a learned mapping refuse kinds of input that its examples do not cover.
import { EVERY } from '../../../mapping/path.js';
import { formatSource } from '../column.js';
import { isTagName } from '../frame.js';
import { valueAt, type PooledValue } from '../value.js';
import { knownEmpties } from './empties.js';
import { knownCarriedKeys, knownKeys } from './keys.js';
import { ambiguousConditions, ambiguousSources } from './rivals.js';
import { valuesEntry, type ExpectEntry, type Usage } from './usage.js';
import {
  knownChoices,
  knownCounterparts,
  knownEnums,
  knownOffsets,
  knownUnits,
  knownVariants,
} from './values.js';

const SCALARS = ['string', 'number', 'boolean'];
const TYPES = [...SCALARS, 'array', 'object', 'null', 'absent'];

export interface UnknownKeyPolicy {
  /** Refuse every key that no example has and that the mapping would drop. */
  refusesNewKeys?: boolean;
  keepsUnknownKeys?: boolean;
}

export function expectationsOf(usage: Usage, policy: UnknownKeyPolicy): ExpectEntry[] {
  const entries = [
    ...knownInputs(usage.seen(usage.frame.self)),
    ...knownChoices(usage),
    ...knownCounterparts(usage),
    ...knownEmpties(usage),
    // Two versions of one API, as in a repair, are taken to share their enums.
    ...(policy.keepsUnknownKeys ? [] : [...knownEnums(usage), ...knownVariants(usage)]),
    ...knownOffsets(usage),
    ...knownUnits(usage),
    ...knownTypes(usage),
    ...knownElements(usage),
    ...knownKeys(usage, policy.refusesNewKeys ?? false),
    ...(policy.keepsUnknownKeys ? [] : knownCarriedKeys(usage)),
    ...ambiguousSources(usage),
    ...ambiguousConditions(usage),
  ];
  const isRepeat = ({ source, values }: ExpectEntry, index: number) =>
    values !== undefined && entries.findIndex((other) => other.values && other.source === source) < index;
  return entries.filter((entry, index) => !isRepeat(entry, index));
}

/** Lists the allowed types if the examples' inputs are of several, so that not only objects are accepted. */
function knownInputs(inputs: readonly (PooledValue | undefined)[]): ExpectEntry[] {
  const types = [...new Set(inputs.map((value) => value?.kind))];
  return types.length > 1 ? [{ source: '$', types, reason: 'no example is like that' }] : [];
}

/**
 * A source must be of a type that it had in the examples. Null and absence pass, as a copy hands them on, unless
 * the examples show that this target does something else with them.
 */
function knownTypes(usage: Usage): ExpectEntry[] {
  const { rules } = usage;
  const fillsGaps = rules.some(({ body }) => 'default' in body);
  const dropsNulls = fillsGaps || rules.some(({ body }) => body.skipNull);
  const columns = new Set(rules.flatMap(({ reads, body }) => ('source' in body ? reads : [])));
  const sourcesByTypes = new Map<string, string[]>();
  for (const column of columns) {
    if (column.steps.includes(EVERY) || column.steps.length === 0) continue;
    const types = new Set<string>(usage.seen(column).map((value) => value?.kind ?? 'absent'));
    const isPlainCopy = rules.every(({ reads, how }) => !reads.includes(column) || how === 'copied');
    if (!fillsGaps) types.add('absent');
    if (!dropsNulls) types.add('null');
    // A copy of one plain value would serve any other. A list or an object in its place may need more.
    const isEverWhole = types.has('array') || types.has('object');
    if (isPlainCopy)
      for (const type of isEverWhole ? SCALARS.concat('array', 'object') : SCALARS) types.add(type);
    const key = TYPES.filter((type) => types.has(type)).join();
    if (types.size < TYPES.length)
      sourcesByTypes.set(key, [...(sourcesByTypes.get(key) ?? []), column.source]);
  }
  return [...sourcesByTypes].map(([types, sources]) => ({
    source: sources.length > 1 ? sources : sources[0],
    types: types.split(','),
    reason: 'no example is like that',
  }));
}

/** A rule that reads one element of a list says nothing of longer lists, or of other kinds of element. */
function knownElements(usage: Usage): ExpectEntry[] {
  const reads = [...new Set(usage.rules.flatMap((rule) => rule.reads))];
  const entries = new Map<string, ExpectEntry>();
  for (let columns = reads; columns.length > 0; columns = columns.flatMap(({ parent }) => parent ?? [])) {
    for (const { steps, parent } of columns) {
      const last = steps.at(-1);
      if (!parent || typeof last === 'string' || last === EVERY) continue;
      const lists = usage.seen(parent).map((value) => value?.items ?? []);
      if (typeof last === 'object' && isTagName(last.keys.at(-1))) {
        const source = formatSource(parent.origin, [...parent.steps, EVERY, ...last.keys]);
        const tags = lists.flat().map((item) => valueAt(item, last.keys));
        entries.set(source, valuesEntry(source, tags));
      } else if (typeof last === 'number') {
        const longest = lists.reduce((most, { length }) => Math.max(most, length), 0);
        // If the lengths vary, the rule is meant for any length, as in "the first photo".
        if (longest > last + 1 && new Set(lists.map(({ length }) => length).filter(Boolean)).size > 1)
          continue;
        const source = formatSource(parent.origin, [...parent.steps, longest]);
        entries.set(source, { source, types: ['absent'], reason: 'no example has so many elements' });
      }
    }
  }
  return [...entries.values()];
}
