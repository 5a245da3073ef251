// What a mapping asks of its input, read from a definition that has already been checked.
import { fieldsReadBy } from './cel/reads.js';
import { parsePath } from './path.js';
import type { Syntax } from './syntax.js';

/** The way from an object down to one of its fields. */
export type Keys = readonly string[];

/** Fields of which at least one must be present. Only a rule with a list of sources gives more than one. */
export type Need = readonly Keys[];

/** With one of these, a rule has an answer for an absent source. A guess is refused unless it is absent. */
const MAKES_OPTIONAL = ['default', 'when', 'unless', 'guess'];
/** After one of these, `with` sees something other than the source. */
const RESHAPES = ['parse', 'toList', 'wrap', 'pick'];

export function needsOf(block: Syntax): Need[] {
  if (block.members().has('needs')) {
    return itemsOf(block, 'needs')
      .map(keysOf)
      .flatMap((keys) => (keys?.length ? [[keys]] : []));
  }
  const expectations = itemsOf(block, 'expect').flatMap(readExpectation);
  const needs = [
    ...itemsOf(block, 'fields').flatMap(needsOfRule),
    ...expectations.filter(({ isAlways }) => isAlways).map(({ keys }) => [keys]),
  ];
  return needs.flatMap((need) => {
    const mayBeAbsent = (keys: Keys) =>
      expectations.some((one) => one.types.includes('absent') && startsWith(keys, one.keys));
    // Below a field that may be null, nothing is sure to be there.
    const shortened = (keys: Keys) =>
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
  const paths = itemsOf(block, 'drop').map(keysOf);
  for (const entry of [...itemsOf(block, 'fields'), ...itemsOf(block, 'expect')]) {
    const members = entry.members();
    const sources = members.get('source')?.oneOrMany().map(keysOf) ?? [];
    paths.push(...sources);
    for (const expression of ['expr', 'when', 'unless', 'that'].flatMap(
      (key) => members.get(key)?.oneOrMany() ?? [],
    )) {
      paths.push(...fieldsReadBy(expression.text()).map(({ keys }) => keys));
    }
    if (!sources.some((keys) => keys?.length === 0)) continue;
    const nested = members.get('with');
    const names = [
      ...itemsOf(entry, 'keys').map((key) => key.text()),
      ...(nested ? namedFields(nested) : []),
    ];
    paths.push(...names.map((name) => [name]));
  }
  return new Set(paths.flatMap((keys) => keys?.slice(0, 1) ?? []));
}

export function startsWith(keys: Keys, prefix: Keys): boolean {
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
  const nested = members.get('with');
  if (!parent || !nested || RESHAPES.some((key) => members.has(key))) return [alternatives];
  return [alternatives, ...needsOf(nested).map((need) => need.map((keys) => [...parent, ...keys]))];
}

function readExpectation(entry: Syntax): { keys: Keys; types: string[]; isAlways: boolean }[] {
  const members = entry.members();
  const types = itemsOf(entry, 'types').map((type) => type.text());
  const isAlways = types.length > 0 && !members.has('when') && !members.has('unless');
  return (members.get('source')?.oneOrMany() ?? []).flatMap((source) => {
    const keys = exactKeysOf(source);
    return keys ? [{ keys, types, isAlways }] : [];
  });
}

/** A path up to its first list, which may be empty. Undefined if it does not start at the current value. */
function keysOf(source: Syntax): Keys | undefined {
  const { origin, steps } = parsePath(source);
  const firstList = steps.findIndex((step) => typeof step !== 'string');
  return origin === 'here'
    ? (steps.slice(0, firstList === -1 ? undefined : firstList) as string[])
    : undefined;
}

function exactKeysOf(source: Syntax): Keys | undefined {
  const keys = keysOf(source);
  return keys?.length === parsePath(source).steps.length ? keys : undefined;
}

function itemsOf(syntax: Syntax, key: string): Syntax[] {
  return syntax.members().get(key)?.items() ?? [];
}
