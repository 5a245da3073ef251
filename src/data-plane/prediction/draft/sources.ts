import { asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { looseText, nameAt, plainName, type Call } from '../call.js';
import { isBlank, type Spot } from './spot.js';

const indexes = new WeakMap<Call, Map<string, string[]>>();

function placesHolding(call: Call, value: Json): string[] {
  let index = indexes.get(call);
  if (!index) {
    index = new Map();
    for (const [place, input] of call.inputs) {
      const text = looseText(input).toLowerCase();
      index.set(text, [...(index.get(text) ?? []), place]);
    }
    indexes.set(call, index);
  }
  // Spelling out a whole object is costly, and a request with neither body nor query has none.
  if (asText(value) === undefined && call.inputs.size === call.segments.length) return [];
  return index.get(looseText(value).toLowerCase()) ?? [];
}

export interface Source {
  place: string;
  /** In how many precedents it gave this field. */
  hits: number;
  /** The response spells it in one case, whatever the request does. */
  recase: ((text: string) => string) | undefined;
}

/** The place in the request that this field comes from, going by the precedents. */
export function sourceOf({ key, peers }: Spot, question: Call): Source | undefined {
  const shown = peers.flatMap(({ value, precedent }) =>
    value === undefined ? [] : [{ value, call: precedent.call }],
  );
  const candidates = new Set(shown.flatMap(({ value, call }) => placesHolding(call, value)));
  let best: (Source & { score: number }) | undefined;
  for (const place of candidates) {
    const tried = shown.filter(({ call }) => call.inputs.has(place));
    const hits = tried.filter(({ value, call }) => placesHolding(call, value).includes(place));
    const values = new Set(hits.map(({ value }) => looseText(value)));
    const [name, own] = [nameAt(place), plainName(key)];
    const isNamedAlike =
      name === own || (name.length > 2 && own.length > 2 && (name.includes(own) || own.includes(name)));
    const isTelling = hits.some(
      ({ value }) => !isBlank(value) && ((asText(value)?.length ?? 9) > 2 || place.startsWith('/')),
    );
    if (hits.length < tried.length * 0.6 || !(name === own || isTelling || values.size > 2)) continue;
    // A word of the path that never varies, such as `users`, is as well a constant.
    const varies =
      values.size > 1 ||
      !place.startsWith('/') ||
      hits[0]?.call.inputs.get(place) !== question.inputs.get(place);
    if (!varies && !/\d/.test(asText(hits[0]?.value) ?? '')) continue;
    const score =
      hits.length / tried.length +
      values.size * 0.1 +
      Number(isNamedAlike) * 0.5 +
      Number(question.inputs.has(place)) * 0.2 +
      Number(place === `/${question.segments.length - 1}` && own === 'id') * 0.6;
    const changed = hits.find(({ value, call }) => looseText(value) !== looseText(call.inputs.get(place)));
    const isLower = asText(changed?.value) === asText(changed?.value)?.toLowerCase();
    const recase = changed && ((text: string) => (isLower ? text.toLowerCase() : text.toUpperCase()));
    if (score > (best?.score ?? 0)) best = { place, hits: hits.length, recase, score };
  }
  return best;
}
