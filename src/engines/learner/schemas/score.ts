import { wordsOf } from '../../../foundation/json/key-case.js';
import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { wordsSimilarity } from '../../../foundation/json/name-similarity.js';
import { ancestryOf, type SchemaField } from './fields.js';

export interface Score {
  /** From 0 to 1. */
  value: number;
  evidence: string;
  /** One name is the other with a word in front, as `user_id` is to `id`. */
  isQualified?: boolean;
}

/** A match with at least this score is used. One below it is at most suggested. */
export const SURE = 0.72;
export const PLAUSIBLE = 0.5;
/** The penalty for each key in one field's path that has no counterpart in the other's. */
const UNMATCHED_KEY_COST = 0.05;
const DOUBTFUL = 0.65;
const MAX_COMPARED_VALUES = 50;

const words = (text: string) => new Set(text.split(' '));
/** Words that a name can do without: `email_address` is `email`. */
const FILLERS = words('is at on of the address number code value list');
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
  if (name === 0 && described < 0.75) return { value: 0, evidence: '' };
  const evidence = name >= PLAUSIBLE ? [name === 1 ? 'the same words' : 'a similar name'] : [];
  let value = 0.75 * name + 0.2 * Math.max(wordsSimilarity(from, to), name / 2);

  const [extraFrom, extraTo] = [unmatched(from, to), unmatched(to, from)];
  const differs = extraFrom.length > 0 && extraTo.length > 0;
  const ownExtra = [...unmatched(source.words, to), ...unmatched(target.words, from)];
  const isRelated = [...extraFrom, ...extraTo].some((word) => RELATIONS.has(word));
  const isUnexplained = ownExtra.some((word) => !namesParent(word, source) && !namesParent(word, target));
  // `user.id` is not `order.id`, unless the fields around them agree too.
  if (isRelated || isUnexplained || (differs && !haveLikeSiblings(source, target)))
    value = Math.min(value, DOUBTFUL);

  if (described >= 0.75 && !isRelated) {
    value = Math.max(value + 0.05, differs && name === 1 ? 0 : described * 0.85);
    evidence.push('a like description');
  }
  const format = source.outline.text('format');
  if (format !== '' && format === target.outline.text('format')) {
    value += 0.02;
    evidence.push('the same format');
  }
  if (haveSameValues(source, target)) {
    value += differs ? 0.05 : 0.15;
    evidence.push('the same values');
  }
  const unmatchedKeys = [unmatchedKeyCount(source, extraFrom), unmatchedKeyCount(target, extraTo)];
  // `a.b.id` and `id` identify different things, whatever else the two fields have in common.
  const isRemote = Math.max(...unmatchedKeys) > 1;
  value = Math.min(value, isRemote ? DOUBTFUL : 0.95);
  for (const count of unmatchedKeys) value -= count * UNMATCHED_KEY_COST;
  const isQualified = !differs && !isRelated && !isRemote && source.words.at(-1) === target.words.at(-1);
  return { value, evidence: evidence.join(', '), isQualified };
}

function unmatchedKeyCount(field: SchemaField, extraWords: readonly string[]): number {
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
