// Refuses a key that no example has, in the objects where the examples suggest that it would need a rule.
import { EVERY } from '../../../mapping/path.js';
import type { Column } from '../column.js';
import { keysAcross } from '../frame.js';
import type { ExpectEntry, Usage } from './usage.js';

const MIN_RISK = 0.5;
const MIN_EXAMPLES = 3;

interface ObjectKeys {
  column: Column;
  keys: string[];
  /** The keys that just one of the objects has. The next new key will probably be like these. */
  rare: string[];
}

function keysOf(usage: Usage, column: Column): ObjectKeys {
  const objects = usage.seen(column).filter((value) => value?.fields);
  const keys = [...keysAcross(objects)];
  const isRare = (key: string) => objects.filter((value) => value?.fields?.has(key)).length === 1;
  return { column, keys, rare: objects.length > 1 ? keys.filter(isRare) : [] };
}

/** Estimates the chance that a new key matters from the rare keys. The share among all keys counts as one more of them. */
const riskOf = ({ keys, rare }: ObjectKeys, matters: (key: string) => boolean): number =>
  (rare.filter(matters).length + keys.filter(matters).length / keys.length) / (rare.length + 1);

const entryOf = ({ column, keys }: ObjectKeys): ExpectEntry => ({
  source: column.source,
  keys,
  reason: 'no example shows what becomes of it',
});

/**
 * Where the examples keep bringing new keys, and those keys tend to reach the output, the next new key probably
 * should too, and no rule knows how. Where every example has the same keys, an added one is only reported.
 */
export function knownKeys(usage: Usage, refusesAll: boolean): ExpectEntry[] {
  const objects = usage.frame.columns
    .filter((column) => column.origin === '$' && !column.steps.includes(EVERY))
    .filter((column) => usage.isUsed(column) && !usage.isCopiedWhole(column))
    .filter((column) => usage.seen(column).some((value) => value?.fields))
    .map((column) => keysOf(usage, column));
  const isUsedIn =
    ({ column }: ObjectKeys) =>
    (key: string) =>
      column.children.some((child) => child.key === key && usage.isUsed(child));
  const keysVary = usage.exampleCount >= MIN_EXAMPLES && objects.some((one) => one.rare.some(isUsedIn(one)));
  return objects
    .filter((one) => refusesAll || (keysVary && riskOf(one, isUsedIn(one)) > MIN_RISK))
    .map(entryOf);
}

/** An object may be carried over because a few of its keys are, while most of them need a rule of their own. */
export function knownCarriedKeys(usage: Usage): ExpectEntry[] {
  return usage.rules.flatMap(({ carry, reads: [column] }) => {
    if (!carry || !column || usage.exampleCount < MIN_EXAMPLES) return [];
    const object = keysOf(usage, column);
    const isRisky = object.rare.length > 0 && riskOf(object, (key) => carry.drop.includes(key)) > MIN_RISK;
    return isRisky ? [entryOf(object)] : [];
  });
}
