// The last resort for a field is the value that the recordings agree on, unless it is one record's own data.
import { isRead } from '../../../foundation/http/message.js';
import { asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { REDACTED } from '../../../engines/privacy/secrets.js';
import { canonicalText } from '../parsed-request.js';
import { isTrivial, type FieldSample, type RenderOptions } from './field-context.js';

/** These fields give a record's type, and reveal nothing about the individual record. */
const KIND_KEY = /^(type|kind|object|api_?version)$/i;
const WORD = /^([a-z][a-z_.-]{0,29}|[A-Z][A-Z_]{0,29})$/;
const MAJORITY = 0.4;
const NEARLY_ALL = 0.75;

const DECAY = Array.from({ length: 16 }, (_, rank) => 0.8 ** rank);

const weightOf = ({ recording }: FieldSample, rank: number): number =>
  recording.vote * (DECAY[rank] ?? 0) + 1e-9;

export function consensusValue(
  key: string,
  samples: readonly FieldSample[],
  { isUnseen, isOtherEndpoint, substitutions, classifier, request }: RenderOptions,
): { value: Json; probability: number } | undefined {
  const texts = samples.map((sample) => canonicalText(sample.value));
  const tallies = new Map<string | undefined, number>();
  let total = 0;
  samples.forEach((sample, rank) => {
    const weight = weightOf(sample, rank);
    tallies.set(texts[rank], (tallies.get(texts[rank]) ?? 0) + weight);
    total += weight;
  });
  let [value, text, best]: [Json, string | undefined, number] = [null, canonicalText(null), 0];
  for (const [rank, { value: candidate = null }] of samples.entries()) {
    const tally = tallies.get(texts[rank]) ?? 0;
    if (tally > best && (asText(candidate) !== undefined || isTrivial(candidate)))
      [value, text, best] = [candidate, texts[rank], tally];
  }
  const supporters = samples.filter((_, rank) => texts[rank] === text).map(({ recording }) => recording);
  const share = best / total;

  const records = new Set(supporters.map((one) => (isRead(request.method) ? one.parsed.path : one)));
  // A field in which other records differ says nothing about one that already exists.
  const isShared =
    records.size > 1 && (isUnseen ? share >= NEARLY_ALL : share >= MAJORITY || isTrivial(value));
  const isRepeat =
    supporters.some(({ similarity, pathSimilarity }) => similarity === 1 && pathSimilarity === 1) &&
    (records.size > 1 || samples.length === 1 || isTrivial(value));
  const isGeneric =
    kindOf(value) === 'null' || value === REDACTED || (KIND_KEY.test(key) && !isOtherEndpoint);
  // A record that is being written may take a default from others: a state such as `pending`, or an empty value.
  const isDefault =
    !isUnseen &&
    !isOtherEndpoint &&
    (isTrivial(value) ||
      (WORD.test(asText(value) ?? '') &&
        !classifier.isPersonal(key) &&
        !substitutions.lacksCounterpart(value)));
  const isError =
    !isUnseen && supporters.some(({ status }) => status >= 300) && !substitutions.lacksCounterpart(value);
  return isShared || isRepeat || isGeneric || isDefault || isError
    ? { value, probability: share * (1 - 0.25 / Math.max(1, supporters.length)) }
    : undefined;
}
