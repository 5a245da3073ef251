import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { canonicalText, lastNameIn, normalizeName, type ParsedRequest } from '../parsed-request.js';
import { isTrivial, type FieldContext } from './field-context.js';

const NOWHERE: readonly string[] = [];
const indexes = new WeakMap<ParsedRequest, Map<string, string[]>>();

function inputPathsHolding(request: ParsedRequest, value: Json): readonly string[] {
  let index = indexes.get(request);
  if (!index) {
    index = new Map();
    for (const [inputPath, input] of request.inputs) {
      const text = canonicalText(input).toLowerCase();
      index.set(text, [...(index.get(text) ?? []), inputPath]);
    }
    indexes.set(request, index);
  }
  // Serializing an object is costly, and a request with neither body nor query has no object to match.
  const text = asText(value);
  if (text === undefined && request.inputs.size === request.segments.length) return NOWHERE;
  return index.get((text ?? canonicalText(value)).toLowerCase()) ?? NOWHERE;
}

export interface InputSource {
  inputPath: string;
  /** The number of recordings in which the field had this input's value. */
  hits: number;
  /** Set if the upstream converts the value to lower or upper case. */
  recase: ((text: string) => string) | undefined;
}

/** Finds the request input that a response field copies, by looking for the field's value in each recorded request. */
export function findInputSource(
  { key, samples }: FieldContext,
  current: ParsedRequest,
): InputSource | undefined {
  // Most fields copy nothing, and this finds that out without building anything.
  if (
    !samples.some(
      ({ value, recording }) => value !== undefined && inputPathsHolding(recording.request, value).length > 0,
    )
  )
    return undefined;
  const shown = samples.flatMap(({ value, recording }) =>
    value === undefined ? [] : [{ value, request: recording.request }],
  );
  const candidates = new Set(shown.flatMap(({ value, request }) => inputPathsHolding(request, value)));
  let best: (InputSource & { score: number }) | undefined;
  for (const inputPath of candidates) {
    const tried = shown.filter(({ request }) => request.inputs.has(inputPath));
    const hits = tried.filter(({ value, request }) => inputPathsHolding(request, value).includes(inputPath));
    const values = new Set(hits.map(({ value }) => canonicalText(value)));
    const [name, own] = [lastNameIn(inputPath), normalizeName(key)];
    const isNamedAlike =
      name === own || (name.length > 2 && own.length > 2 && (name.includes(own) || own.includes(name)));
    const isDistinctive = hits.some(
      ({ value }) => !isTrivial(value) && ((asText(value)?.length ?? 9) > 2 || inputPath.startsWith('/')),
    );
    if (hits.length < tried.length * 0.6 || !(name === own || isDistinctive || values.size > 2)) continue;
    // A path segment that never varies, such as `users`, is treated as a constant and not as a source.
    const varies =
      values.size > 1 ||
      !inputPath.startsWith('/') ||
      hits[0]?.request.inputs.get(inputPath) !== current.inputs.get(inputPath);
    if (!varies && !/\d/.test(asText(hits[0]?.value) ?? '')) continue;
    const score =
      hits.length / tried.length +
      values.size * 0.1 +
      Number(isNamedAlike) * 0.5 +
      Number(current.inputs.has(inputPath)) * 0.2 +
      Number(inputPath === `/${current.segments.length - 1}` && own === 'id') * 0.6;
    const changed = hits.find(
      ({ value, request }) => canonicalText(value) !== canonicalText(request.inputs.get(inputPath)),
    );
    const isLower = asText(changed?.value) === asText(changed?.value)?.toLowerCase();
    const recase = changed && ((text: string) => (isLower ? text.toLowerCase() : text.toUpperCase()));
    if (score > (best?.score ?? 0)) best = { inputPath, hits: hits.length, recase, score };
  }
  return best;
}
