import { wordsOf } from '../../../foundation/json/key-case.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { wordsSimilarity } from '../../../foundation/json/name-similarity.js';
import { ancestryOf, singular, type SchemaField } from './fields.js';
import { factorBetween, lookUnlike, shareValue } from './samples.js';

export interface Score {
  /** From 0 to 1. */
  value: number;
  evidence: string;
  /** One name is the other with a word in front, as `user_id` is to `id`. */
  isQualified?: boolean;
  /** The match is good enough to use if neither field has another candidate. */
  standsIfAlone?: boolean;
  /** The two fields' known values are of different kinds. */
  isContradicted?: boolean;
}

/** A match with at least this score is used. One below it is at most suggested. */
export const SURE = 0.72;
export const PLAUSIBLE = 0.5;
/** The penalty for each key in one field's path that has no counterpart in the other's. */
const UNMATCHED_KEY_COST = 0.05;
const DOUBTFUL = 0.65;
const MAX_COMPARED_VALUES = 50;
const MAX_OTHER_WORDS = 4;

const words = (text: string) => new Set(text.split(' '));
/** Formats that few fields of one body have, unlike `date-time` or `uri`. */
const TELLING_FORMATS = words('email ipv4 ipv6 hostname');
/** Words that a name can do without: `email_address` is `email`. */
const FILLERS = words('is at on of the address number code value list');
/** Words that say which aspect of a thing a field holds, and that a short name leaves out: `customer_name`. */
const ASPECTS = words('name id key ref label title text amount count flag string');
/** Keys that wrap a body and say nothing of what is in it. */
const WRAPPERS = words('data attributes payload result body info details fields properties meta');
/** Words that show that a field belongs to something else: `parent_id` is never `id`. */
const RELATIONS = words(
  'parent child owner previous next old original external other first last middle min max',
);
const OPPOSITES =
  'billing/shipping billing/delivery from/to source/target source/destination sender/recipient sender/receiver min/max start/end created/updated first/last old/new home/work buyer/seller request/response'
    .split(' ')
    .map((pair) => pair.split('/') as [string, string]);

/** How likely it is that two fields mean the same. `conversionOf` checks separately that their types fit. */
export function scoreMatch(source: SchemaField, target: SchemaField): Score {
  if (source.path === target.path) return { value: 1, evidence: 'the same name' };
  const [from, to] = [allWords(source), allWords(target)];
  const only = (word: string, here: string[], there: string[]) =>
    here.includes(word) && !there.includes(word);
  const opposes = (a: string, b: string) => only(a, from, to) && only(b, to, from);
  if (OPPOSITES.some(([a, b]) => opposes(a, b) || opposes(b, a))) return { value: 0, evidence: '' };

  const name = nameSimilarity(source, target);
  const described = overlap(source.description, target.description);
  const isSameEnum = haveSameValues(source, target);
  const factor = factorBetween(source.evidence, target.evidence);
  const isSameValue = shareValue(source.evidence, target.evidence) || (factor !== undefined && factor !== 1);
  const isNamed = isNamedIn(source, target) || isNamedIn(target, source);
  const isSameFormat = source.format !== '' && source.format === target.format;
  const isTelling = isSameFormat && TELLING_FORMATS.has(source.format);
  if (name === 0 && described < 0.5 && !isSameValue && !isSameEnum && !isNamed && !isTelling)
    return { value: 0, evidence: '' };
  const evidence = name >= PLAUSIBLE ? [name === 1 ? 'the same words' : 'a similar name'] : [];
  let value = 0.75 * name + 0.2 * Math.max(wordsSimilarity(from, to), name / 2);

  const [extraFrom, extraTo] = [unmatched(from, to), unmatched(to, from)];
  const differs = extraFrom.length > 0 && extraTo.length > 0;
  const ownExtra = [...unmatched(source.words, to), ...unmatched(target.words, from)];
  const isRelated = [...extraFrom, ...extraTo].some((word) => RELATIONS.has(word));
  const unexplained = ownExtra.filter((word) => !namesParent(word, source) && !namesParent(word, target));
  const isUnexplained = unexplained.length > 0;
  // `user.id` is not `order.id`, unless the fields around them agree too.
  if (isRelated || isUnexplained || (differs && !haveLikeSiblings(source, target)))
    value = Math.min(value, DOUBTFUL);

  if (described >= 0.75 && !isRelated) {
    value = Math.max(value + 0.05, differs && name === 1 ? 0 : described * 0.85);
    evidence.push('a like description');
  }
  // Each of these hints can mislead, so it takes two to be sure, or one beside a similar name.
  const hints = [
    isNamed && "one's description names the other",
    described >= 0.5 && described < 0.75 && 'a partly like description',
    isSameValue && 'the same example',
    isSameEnum && 'the same values',
    isTelling && `both ${source.format}`,
  ].filter((hint) => hint !== false);
  const isElsewhere = differs && name === 1;
  if (hints.length > 0 && !isRelated && !isElsewhere) {
    const support = hints.length + (name >= PLAUSIBLE ? 1 : 0);
    value = Math.max(value, support > 1 ? SURE + 0.06 * support : DOUBTFUL - 0.05);
  }
  evidence.push(...hints);
  if (isSameFormat && !isTelling) {
    value += 0.02;
    evidence.push('the same format');
  }
  if (isSameEnum) value += differs ? 0.05 : 0.15;
  const isContradicted = lookUnlike(source.evidence, target.evidence);
  if (isContradicted) value = Math.min(value, name === 1 ? value : DOUBTFUL - 0.1);
  // The hints make up for a field's own name, but not for the objects that it is in.
  const unmatchedKeys = [source, target].map((field, side) =>
    unmatchedKeyCount(hints.length > 0 ? field.parent : field, side === 0 ? extraFrom : extraTo),
  );
  // `a.b.id` and `id` identify different things, whatever else the two fields have in common.
  const isRemote = Math.max(...unmatchedKeys) > 1;
  value = Math.min(value, isRemote ? DOUBTFUL : 0.95);
  for (const count of unmatchedKeys) value -= count * UNMATCHED_KEY_COST;
  const isQualified = !differs && !isRelated && !isRemote && source.words.at(-1) === target.words.at(-1);
  const restatesFormat = (word: string) =>
    wordsSimilarity([word], source.format.split('-').slice(0, 1)) >= 0.85;
  const isAspect =
    !differs &&
    unexplained.length === 1 &&
    unexplained.every((word) => ASPECTS.has(word) || restatesFormat(word));
  const isSameType = source.outline.type === target.outline.type && source.format === target.format;
  const standsIfAlone =
    !isRelated &&
    !isRemote &&
    !isElsewhere &&
    !isContradicted &&
    (isSameValue || isSameEnum || (isSameType && (isAspect || (isQualified && isUnexplained) || isTelling)));
  return {
    value,
    evidence: evidence.join(', '),
    isQualified: isQualified && !isContradicted,
    standsIfAlone,
    isContradicted,
  };
}

/** Whether the other field's description is little more than this one's name, as "The customer's name" is. */
function isNamedIn({ words }: SchemaField, { description, words: own }: SchemaField): boolean {
  const essential = words.filter((word) => !FILLERS.has(word)).map(singular);
  const isThere = (word: string) => [...description].some((other) => wordsSimilarity([word], [other]) >= 0.8);
  // Every date's description says that it is one.
  const added = essential.filter((word) => !own.includes(word) && !/^(date|time)$/.test(word));
  return added.length > 0 && description.size <= essential.length + MAX_OTHER_WORDS && added.every(isThere);
}

function unmatchedKeyCount(field: SchemaField | undefined, extraWords: readonly string[]): number {
  return ancestryOf(field).filter(({ words }) => words.some((word) => extraWords.includes(word))).length;
}

const allWords = ({ context, words }: SchemaField) => [
  ...context.filter((word) => !WRAPPERS.has(word)),
  ...words,
];

function unmatched(some: readonly string[], others: readonly string[]): string[] {
  const joined = others.join('');
  return some.filter(
    (word) =>
      !FILLERS.has(word) &&
      !joined.includes(some.join('')) &&
      !others.some((other) => wordsSimilarity([word], [other]) > 0 || other === some.slice(-2).join('')),
  );
}

function nameSimilarity(source: SchemaField, target: SchemaField): number {
  const spellings = (field: SchemaField) => {
    const essential = field.words.filter((word) => !FILLERS.has(word));
    const own = field.words.filter((word, index) => index > 0 || !namesParent(word, field));
    return [field.words, ...[essential, own].filter(({ length }) => length < field.words.length)];
  };
  const folded = ({ parent, words }: SchemaField) => [...(parent?.words ?? []), ...words];
  return Math.max(
    ...spellings(source).flatMap((a) =>
      spellings(target).map(
        (b) => wordsSimilarity(a, b) * (a === source.words && b === target.words ? 1 : 0.9),
      ),
    ),
    source.context.length > 0 && target.words.length > 1 ? wordsSimilarity(folded(source), target.words) : 0,
    target.context.length > 0 && source.words.length > 1 ? wordsSimilarity(source.words, folded(target)) : 0,
  );
}

const themes = new WeakMap<SchemaField, ReadonlySet<string>>();

/** Whether a word just names the parent, as `user` in `user_id`: it is in the parent's name or starts most keys. */
function namesParent(word: string, { parent }: SchemaField): boolean {
  if (!parent) return false;
  let theme = themes.get(parent);
  if (!theme) {
    const counts = new Map<string, number>();
    for (const child of parent.children) {
      const [first = '', second] = child.words;
      if (second !== undefined) counts.set(first, (counts.get(first) ?? 0) + 1);
    }
    const common = [...counts].filter(([, count]) => count >= 2 && count * 2 >= parent.children.length);
    theme = new Set([...parent.outline.names.flatMap(wordsOf), ...common.map(([first]) => first)]);
    themes.set(parent, theme);
  }
  return theme.has(word);
}

function haveLikeSiblings({ parent: a }: SchemaField, { parent: b }: SchemaField): boolean {
  const namesIn = (parent: SchemaField | undefined) =>
    new Set(parent?.children.map(({ words }) => words.join('')));
  return overlap(namesIn(a), namesIn(b), 3) >= 0.75;
}

function haveSameValues({ outline: a }: SchemaField, { outline: b }: SchemaField): boolean {
  if (!a.values || a.values.length !== b.values?.length || a.values.length > MAX_COMPARED_VALUES)
    return false;
  const spelled = (values: readonly Json[]) =>
    new Set(values.map((value) => asText(value)?.toLowerCase() ?? ''));
  return overlap(spelled(a.values), spelled(b.values)) === 1;
}

function overlap(a: ReadonlySet<string>, b: ReadonlySet<string>, atLeast = 2): number {
  const shared = [...a].filter((word) => b.has(word)).length;
  return shared < atLeast ? 0 : (2 * shared) / (a.size + b.size);
}
