// Finds the new endpoint's counterpart of a noisy field. Equal values rarely show it, so its name and form have to.
import { pathSimilarity } from '../../foundation/json/name-similarity.js';
import { asText } from '../../foundation/json/parse.js';
import { kindOf, type Json } from '../../foundation/json/value.js';
import { sortedText } from './fields.js';

/** The values of one pair's two bodies, by field. */
type Sides = Record<'old' | 'fresh', Map<string, Json[]>>;
type Test = (old: Json[], fresh: Json[]) => boolean;

const MIN_SCORE = 0.6;
/** Shorter values are too often equal by chance. */
const MIN_TELLING_LENGTH = 4;
/** Numbers that are typically further apart than this have different units, and a copy converts nothing. */
const MAX_RATIO = 5;
/** A mirrored read may wait for half of this. */
const MAX_APART_MS = 60_000;
const RANDOM_ID = /^(?=.*\d)(?=.*[a-z])[\w-]{12,}$/i;
const TIME = /^\d{4}-\d\d-\d\dT/;

export function sourceOf(
  field: string,
  pairs: readonly Sides[],
  noisy: ReadonlySet<string>,
): string | undefined {
  const share = (test: Test, target: string, source: string) =>
    pairs.filter(({ old, fresh }) => test(old.get(target) ?? [], fresh.get(source) ?? [])).length /
    pairs.length;
  const steady = [...(pairs[0]?.old.keys() ?? [])].filter((other) => !noisy.has(other));
  const isFree = (source: string) => !steady.some((other) => share(areEqual, other, source) === 1);
  const candidates = [...new Set(pairs.flatMap(({ fresh }) => [...fresh.keys()]))].filter(
    (source) => share(haveOneForm, field, source) > 0.5 && hasSameUnit(field, source, pairs),
  );
  const best = candidates
    .map((source) => ({
      source,
      score: share(areEqual, field, source) + pathSimilarity(keysOf(field), keysOf(source)),
    }))
    .sort((a, b) => b.score - a.score)
    .find(({ source, score }) => score >= MIN_SCORE && isFree(source));
  if (best) return best.source;

  // Under another name, such as `trace` for `request_id`, a field is taken only if no other could be meant.
  const varies = (source: string) =>
    new Set(pairs.map(({ fresh }) => sortedText(fresh.get(source)))).size > 1;
  const alike = candidates.filter(
    (source) => share(areStampsAlike, field, source) > 0.5 && varies(source) && isFree(source),
  );
  return alike.length === 1 ? alike[0] : undefined;
}

const keysOf = (field: string): string[] => field.replaceAll('[*]', '').split('.');

const areEqual: Test = (old, fresh) => {
  const text = sortedText(old);
  return text.length >= MIN_TELLING_LENGTH && text === sortedText(fresh);
};

const haveOneForm: Test = (old, fresh) => formOf(old) === formOf(fresh);

/** Tells a date from other text, and epoch seconds from epoch milliseconds. */
function formOf(values: Json[]): string {
  const [first = null] = values;
  const [, date, epoch] = /^(?:(\d{4}-\d\d-\d\d)|(\d{10,})$)/.exec(asText(first) ?? '') ?? [];
  return [values.length, kindOf(first), Boolean(date), epoch?.length].join();
}

function hasSameUnit(field: string, source: string, pairs: readonly Sides[]): boolean {
  const median = (side: keyof Sides, name: string) => {
    const values = pairs.flatMap((pair) => pair[side].get(name) ?? []);
    const sizes = values.map((value) => Math.abs(Number(asText(value)))).filter((size) => size > 0);
    return sizes.length > values.length / 2 ? sizes.sort((a, b) => a - b)[sizes.length >> 1] : undefined;
  };
  const [old, fresh] = [median('old', field), median('fresh', source)];
  return !old || !fresh || Math.max(old / fresh, fresh / old) <= MAX_RATIO;
}

/** Whether both are the time of the call, or both are random ids of one length. */
const areStampsAlike: Test = ([old = null], [fresh = null]) => {
  const [one, other] = [asText(old) ?? '', asText(fresh) ?? ''];
  if (TIME.test(one)) return Math.abs(Date.parse(one) - Date.parse(other)) < MAX_APART_MS;
  return RANDOM_ID.test(one) && RANDOM_ID.test(other) && one.length === other.length;
};
