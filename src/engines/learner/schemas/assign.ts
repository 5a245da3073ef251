import { conversionOf, type FieldConversion } from './convert.js';
import { ancestryOf, type SchemaField } from './fields.js';
import { PLAUSIBLE, SURE, scoreMatch, type Score } from './score.js';

export interface FieldMatch extends Score {
  source: SchemaField;
  target: SchemaField;
  conversion: FieldConversion;
  /** Why the match is only a suggestion. Undefined if it is certain. */
  doubt: string | undefined;
}

/** Limits how many more pairs of words may be compared, across the whole schema. */
export interface Budget {
  pairsLeft: number;
}

/** Scores closer than this do not tell two candidates apart. */
const MARGIN = 0.04;

/** Gives each target at most one source, best scores first. A source is used once, except as `aliasOf` allows. */
export function assign(
  sources: readonly SchemaField[],
  targets: readonly SchemaField[],
  budget: Budget,
): Map<SchemaField, FieldMatch> {
  const matches = new Map<SchemaField, FieldMatch>();
  const taken = new Set<SchemaField>();
  const entered = new Set<SchemaField>();
  const isFree = (field: SchemaField) =>
    !entered.has(field) && !ancestryOf(field).some((above) => taken.has(above));
  const isOpen = ({ source, target }: FieldMatch) => isFree(source) && isFree(target);
  const take = (match: FieldMatch) => {
    matches.set(match.target, match);
    for (const field of [match.source, match.target]) {
      taken.add(field);
      for (const above of ancestryOf(field)) entered.add(above);
    }
  };

  // Paths that are equal, or equal but for their case, need no search, however large the schemas.
  for (const spell of [({ path }: SchemaField) => path, caselessPath]) {
    const [from, to] = [groupBy(sources.filter(isFree), spell), groupBy(targets.filter(isFree), spell)];
    for (const [spelled, [target, otherTarget]] of to) {
      const [source, otherSource] = from.get(spelled) ?? [];
      if (!source || !target || otherSource || otherTarget || !isFree(source) || !isFree(target)) continue;
      const match = matchOf(source, target);
      if (match) take(match);
    }
  }

  const wrapped = wrappedList(sources, targets);
  if (wrapped && isOpen(wrapped)) take(wrapped);

  const isLeft = (field: SchemaField) => field.parent && isFree(field);
  const [freeSources, freeTargets] = [sources.filter(isLeft), targets.filter(isLeft)];
  budget.pairsLeft -= wordCount(freeSources) * wordCount(freeTargets);
  // A partial search could miss a better candidate than the one that it found, so none is started.
  if (budget.pairsLeft < 0) return matches;
  const candidates = freeTargets.flatMap((target) =>
    freeSources.flatMap((source) => matchOf(source, target) ?? []),
  );
  // A whole object goes before the fields in it, which may score a little higher.
  const rank = ({ value, target }: FieldMatch) =>
    value + (target.children.length > 0 && value >= SURE ? 1 : 0);
  candidates.sort((a, b) => rank(b) - rank(a));

  const sure = candidates.filter(({ value }) => value >= SURE);
  const [bySource, byTarget] = [groupBy(sure, ({ source }) => source), groupBy(sure, ({ target }) => target)];
  for (const match of sure) {
    if (matches.has(match.target) || !isOpen(match)) continue;
    const isRival = (other: FieldMatch) =>
      other !== match && other.value > match.value - MARGIN && isOpen(other);
    const rival = byTarget.get(match.target)?.find(isRival) ?? bySource.get(match.source)?.find(isRival);
    if (!rival) take(match);
    else if (match.target.children.length === 0) {
      const doubt =
        rival.target === match.target
          ? `${match.source.path} and ${rival.source.path} fit it equally well`
          : `${match.source.path} fits ${rival.target.path} equally well`;
      matches.set(match.target, { ...match, doubt });
    }
  }

  const isLast = (fields: readonly SchemaField[]) =>
    fields.filter((field) => field.children.length === 0 && isFree(field)).length === 1;
  const [ofSource, ofTarget] = [
    groupBy(candidates, ({ source }) => source),
    groupBy(candidates, ({ target }) => target),
  ];
  const rivalsOf = ({ source, target }: FieldMatch) => [
    ...(ofSource.get(source) ?? []),
    ...(ofTarget.get(target) ?? []),
  ];
  const areLastTwo = isLast(sources) && isLast(targets);
  for (const match of candidates) {
    if (matches.has(match.target) || match.target.children.length > 0 || !isOpen(match)) continue;
    const isRival = (other: FieldMatch) =>
      other !== match && isOpen(other) && !other.isContradicted && (keepsType(other) || !keepsType(match));
    if (match.standsIfAlone && !match.doubt && !rivalsOf(match).some(isRival)) {
      take({ ...match, evidence: `${match.evidence || 'the same type'}, and neither has another candidate` });
    } else if (areLastTwo && match.isQualified) {
      take({ ...match, evidence: `${match.evidence}, and no other field is left` });
    } else take({ ...match, doubt: `${match.source.path} is the nearest, but not clearly the same` });
  }
  for (const target of freeTargets) {
    const alias =
      target.isRequired && target.children.length === 0 && isFree(target) && aliasOf(target, matches);
    if (alias) matches.set(target, alias);
  }
  return matches;
}

/** Matches a body that is a list on one side with the only list in an object on the other. */
function wrappedList([from]: readonly SchemaField[], [to]: readonly SchemaField[]): FieldMatch | undefined {
  const isList = ({ outline }: SchemaField) => outline.type === 'array';
  if (!from || !to || isList(from) === isList(to)) return undefined;
  const [source, target] = [from, to].map((root) => {
    const [only, another] = isList(root) ? [root] : root.children.filter(isList);
    return another ? undefined : only;
  });
  const conversion = source && target && conversionOf(source, target);
  return conversion && !conversion.doubt
    ? { source, target, conversion, value: 0.8, evidence: 'the only list on each side', doubt: undefined }
    : undefined;
}

/** An API that renames a field often sends it under both names for a while, and then only under the new one. */
function aliasOf(target: SchemaField, matches: ReadonlyMap<SchemaField, FieldMatch>): FieldMatch | undefined {
  const siblings = (target.parent?.children ?? []).flatMap((sibling) => matches.get(sibling) ?? []);
  const [alias, rival] = siblings
    .flatMap(({ source, doubt }) => (doubt ? [] : (matchOf(source, target) ?? [])))
    .filter(({ value }) => value >= SURE);
  return alias && !rival && !matches.has(target)
    ? { ...alias, evidence: `${alias.evidence}, though it also has a field of its own` }
    : undefined;
}

function matchOf(source: SchemaField, target: SchemaField): FieldMatch | undefined {
  const score = scoreMatch(source, target);
  const conversion = score.value >= PLAUSIBLE ? conversionOf(source, target) : undefined;
  // An object that can be matched field by field is not given up on as a whole.
  if (!conversion || (conversion.doubt && target.children.length > 0)) return undefined;
  const doubt = conversion.doubt && `${source.path} fits by name, but ${conversion.doubt}`;
  return { ...score, source, target, conversion, doubt };
}

const keepsType = ({ source, target }: FieldMatch): boolean => source.outline.type === target.outline.type;

const caselessPath = (field: SchemaField): string =>
  ancestryOf(field)
    .map(({ words }) => words.join(''))
    .join('.');

const wordCount = (fields: readonly SchemaField[]): number =>
  fields.reduce((sum, { context, words }) => sum + context.length + words.length + 1, 0);

function groupBy<Key, Item>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    group.push(item);
    groups.set(keyOf(item), group);
  }
  return groups;
}
