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

const weightOf = ({ recording }: FieldSample, rank: number): number =>
  (0.05 + recording.similarity ** 4) * recording.pathSimilarity ** 8 * 0.8 ** rank + 1e-9;

export function consensusValue(
  key: string,
  samples: readonly FieldSample[],
  { isUnseen, isOtherEndpoint, substitutions, classifier, request }: RenderOptions,
): { value: Json; probability: number } | undefined {
  const tallies = new Map<string, number>();
  for (const [rank, sample] of samples.entries()) {
    const text = canonicalText(sample.value);
    tallies.set(text, (tallies.get(text) ?? 0) + weightOf(sample, rank));
  }
  const tally = (value: Json | undefined) => tallies.get(canonicalText(value)) ?? 0;
  const candidates = samples
    .map(({ value }) => value ?? null)
    .filter((value) => isTrivial(value) || asText(value) !== undefined);
  const value = candidates.reduce((a, b) => (tally(b) > tally(a) ? b : a), candidates[0] ?? null);
  const supporters = samples
    .filter((sample) => canonicalText(sample.value) === canonicalText(value))
    .map(({ recording }) => recording);
  const share = tally(value) / samples.reduce((sum, sample, rank) => sum + weightOf(sample, rank), 0);

  const records = new Set(
    supporters.map((one) => (isRead(request.method) ? one.request.segments.join('/') : one)),
  );
  const isShared = records.size > 1 && (share >= MAJORITY || isTrivial(value));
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
