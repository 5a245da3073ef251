// Works out which fields a mapping needs in its input. The definition must already have been validated.
import { fieldsReadBy } from './cel/reads.js';
import { parsePath } from './path.js';
import { stepsWhere } from './steps/index.js';
import type { Syntax } from './syntax.js';

/** The keys that lead from an object to one of its fields: `user.id` is `['user', 'id']`. */
export type KeyPath = readonly string[];

/** Fields of which at least one must be present. Only a rule with a list of sources gives more than one. */
export type Need = readonly KeyPath[];

/** A rule with one of these keys copes with an absent source. (A `guess` succeeds only if it is absent.) */
const MAKES_OPTIONAL = ['default', 'when', 'unless', 'guess'];
const REPLACES_VALUE = stepsWhere((step) => step.replacesValue);
const MAPS_VALUE = stepsWhere((step) => step.mapsValue);
const HOLDS_EXPRESSIONS = ['expr', 'when', 'unless', 'that'];

export function needsOf(block: Syntax): Need[] {
  if (block.members().has('needs')) {
    return block
      .itemsAt('needs')
      .map(keysOf)
      .flatMap((keys) => (keys?.length ? [[keys]] : []));
  }
  const expectations = block.itemsAt('expect').flatMap(readExpectation);
  const needs = [
    ...block.itemsAt('fields').flatMap(needsOfRule),
    ...expectations.filter(({ isAlways }) => isAlways).map(({ keys }) => [keys]),
  ];
  return needs.flatMap((need) => {
    const mayBeAbsent = (keys: KeyPath) =>
      expectations.some((one) => one.types.includes('absent') && startsWith(keys, one.keys));
    // Below a field that may be null, nothing is sure to be there.
    const shortened = (keys: KeyPath) =>
      expectations
        .filter((one) => one.types.some((type) => type !== 'object'))
        .reduce((shortest, one) => (startsWith(shortest, one.keys) ? one.keys : shortest), keys);
    const alternatives = need.map(shortened);
    return need.length === 0 || need.some(mayBeAbsent) || alternatives.some(({ length }) => length === 0)
      ? []
      : [alternatives];
  });
}

/** Every top-level field that a mapping names, needed or not. */
export function namedFields(block: Syntax): Set<string> {
  const paths = block.itemsAt('drop').map(keysOf);
  for (const entry of [...block.itemsAt('fields'), ...block.itemsAt('expect')]) {
    const members = entry.members();
    const sources = members.get('source')?.oneOrMany().map(keysOf) ?? [];
    paths.push(...sources);
    for (const expression of HOLDS_EXPRESSIONS.flatMap((key) => members.get(key)?.oneOrMany() ?? [])) {
      paths.push(...fieldsReadBy(expression.text()).map(({ keys }) => keys));
    }
    if (!sources.some((keys) => keys?.length === 0)) continue;
    paths.push(...entry.itemsAt('keys').map((key) => [key.text()]));
    const nested = valueMappingOf(members);
    if (nested) paths.push(...[...namedFields(nested)].map((name) => [name]));
  }
  return new Set(paths.flatMap((keys) => keys?.slice(0, 1) ?? []));
}

export function startsWith(keys: KeyPath, prefix: KeyPath): boolean {
  return prefix.every((key, index) => keys[index] === key);
}

function needsOfRule(rule: Syntax): Need[] {
  const members = rule.members();
  if (MAKES_OPTIONAL.some((key) => members.has(key))) return [];
  const expression = members.get('expr')?.text();
  if (expression !== undefined) {
    return fieldsReadBy(expression).flatMap(({ keys, isCertain }) => (isCertain ? [[keys]] : []));
  }
  const sources = members.get('source')?.oneOrMany() ?? [];
  const alternatives = sources.map(keysOf);
  if (!alternatives.every((keys) => keys !== undefined)) return [];

  const [source, other] = sources;
  const parent = source && !other ? exactKeysOf(source) : undefined;
  const nested = valueMappingOf(members);
  if (!parent || !nested || REPLACES_VALUE.some((key) => members.has(key))) return [alternatives];
  return [alternatives, ...needsOf(nested).map((need) => need.map((keys) => [...parent, ...keys]))];
}

function readExpectation(entry: Syntax): { keys: KeyPath; types: string[]; isAlways: boolean }[] {
  const members = entry.members();
  const types = entry.itemsAt('types').map((type) => type.text());
  const isAlways = types.length > 0 && !members.has('when') && !members.has('unless');
  return (members.get('source')?.oneOrMany() ?? []).flatMap((source) => {
    const keys = exactKeysOf(source);
    return keys ? [{ keys, types, isAlways }] : [];
  });
}

/** The keys of a path up to its first list, which may be empty. Undefined for `$root`, `$header` and so on. */
function keysOf(source: Syntax): KeyPath | undefined {
  const { origin, steps } = parsePath(source);
  const firstList = steps.findIndex((step) => typeof step !== 'string');
  return origin === 'here'
    ? (steps.slice(0, firstList === -1 ? undefined : firstList) as string[])
    : undefined;
}

function exactKeysOf(source: Syntax): KeyPath | undefined {
  const keys = keysOf(source);
  return keys?.length === parsePath(source).steps.length ? keys : undefined;
}

/** The nested mapping that a rule applies to its whole value, such as the argument of `with`. */
function valueMappingOf(rule: ReadonlyMap<string, Syntax>): Syntax | undefined {
  return MAPS_VALUE.map((name) => rule.get(name)).find(Boolean);
}
