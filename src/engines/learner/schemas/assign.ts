import { conversionOf, type Conversion } from './convert.js';
import { lineOf, type Field } from './fields.js';
import { PLAUSIBLE, SURE, scoreMatch, type Score } from './score.js';

export interface Match extends Score {
  source: Field;
  target: Field;
  conversion: Conversion;
  /** Why it is only a suggestion. */
  doubt: string | undefined;
}

/** The pairs of words that may still be compared, for the whole of a schema. */
export interface Budget {
  pairsLeft: number;
}

/** Scores closer than this do not tell two candidates apart. */
const MARGIN = 0.04;

/** Gives each target at most one source, best scores first. A source gets one target, but for twins. */
export function assign(
  sources: readonly Field[],
  targets: readonly Field[],
  budget: Budget,
): Map<Field, Match> {
  const matches = new Map<Field, Match>();
  const taken = new Set<Field>();
  const entered = new Set<Field>();
  const isFree = (field: Field) => !entered.has(field) && !lineOf(field).some((above) => taken.has(above));
  const isOpen = ({ source, target }: Match) => isFree(source) && isFree(target);
  const take = (match: Match) => {
    matches.set(match.target, match);
    for (const field of [match.source, match.target]) {
      taken.add(field);
      for (const above of lineOf(field)) entered.add(above);
    }
  };

  // Paths that are equal, or equal but for their case, need no search, however large the schemas.
  for (const spell of [({ path }: Field) => path, caselessPath]) {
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

  const isLeft = (field: Field) => field.parent && isFree(field);
  const [freeSources, freeTargets] = [sources.filter(isLeft), targets.filter(isLeft)];
  budget.pairsLeft -= wordCount(freeSources) * wordCount(freeTargets);
  // Half a search would miss the rivals of what it found.
  if (budget.pairsLeft < 0) return matches;
  const candidates = freeTargets.flatMap((target) =>
    freeSources.flatMap((source) => matchOf(source, target) ?? []),
  );
  // A whole object goes before the fields in it, which may score a little higher.
  const rank = ({ value, target }: Match) => value + (target.children.length > 0 && value >= SURE ? 1 : 0);
  candidates.sort((a, b) => rank(b) - rank(a));

  const sure = candidates.filter(({ value }) => value >= SURE);
  const [bySource, byTarget] = [groupBy(sure, ({ source }) => source), groupBy(sure, ({ target }) => target)];
  for (const match of sure) {
    if (matches.has(match.target) || !isOpen(match)) continue;
    const isRival = (other: Match) => other !== match && other.value > match.value - MARGIN && isOpen(other);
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

  const isLast = (fields: readonly Field[]) =>
    fields.filter((field) => field.children.length === 0 && isFree(field)).length === 1;
  const areLastTwo = isLast(sources) && isLast(targets);
  for (const match of candidates) {
    if (matches.has(match.target) || match.target.children.length > 0 || !isOpen(match)) continue;
    if (areLastTwo && match.isQualified) {
      take({ ...match, evidence: `${match.evidence}, and no other field is left` });
    } else take({ ...match, doubt: `${match.source.path} is the nearest, but not clearly the same` });
  }
  for (const target of freeTargets) {
    const twin =
      target.isRequired && target.children.length === 0 && isFree(target) && twinOf(target, matches);
    if (twin) matches.set(target, twin);
  }
  return matches;
}

/** A body that is a list on one side, and on the other an object with one list in it. */
function wrappedList([from]: readonly Field[], [to]: readonly Field[]): Match | undefined {
  const isList = ({ outline }: Field) => outline.type === 'array';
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
function twinOf(target: Field, matches: ReadonlyMap<Field, Match>): Match | undefined {
  const siblings = (target.parent?.children ?? []).flatMap((sibling) => matches.get(sibling) ?? []);
  const [twin, rival] = siblings
    .flatMap(({ source, doubt }) => (doubt ? [] : (matchOf(source, target) ?? [])))
    .filter(({ value }) => value >= SURE);
  return twin && !rival && !matches.has(target)
    ? { ...twin, evidence: `${twin.evidence}, though it also has a field of its own` }
    : undefined;
}

function matchOf(source: Field, target: Field): Match | undefined {
  const score = scoreMatch(source, target);
  const conversion = score.value >= PLAUSIBLE ? conversionOf(source, target) : undefined;
  // An object that can be matched field by field is not given up on as a whole.
  if (!conversion || (conversion.doubt && target.children.length > 0)) return undefined;
  const doubt = conversion.doubt && `${source.path} fits by name, but ${conversion.doubt}`;
  return { ...score, source, target, conversion, doubt };
}

const caselessPath = (field: Field): string =>
  lineOf(field)
    .map(({ words }) => words.join(''))
    .join('.');

const wordCount = (fields: readonly Field[]): number =>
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
