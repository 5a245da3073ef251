import { digest } from '../../foundation/json/digest.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { abridge } from '../../engines/llm/abridge.js';
import type { EmbedTexts } from '../../engines/llm/embeddings.js';
import { Masker } from '../../engines/privacy/masker.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';

export interface Embedder {
  /** Vectors compare only with those of an embedder of the same name. */
  readonly name: string;
  /** Takes the results of `requestDocument`. */
  embed(requests: readonly JsonObject[]): Promise<Float32Array[]>;
}

const DIMENSIONS = 256;
const MAX_FEATURES = 200;
const MAX_EMBEDDED_CHARACTERS = 4000;

/** Hashes a request's features into a vector. Which endpoint it calls weighs most, then its fields, then their values. */
export const builtInEmbedder: Embedder = {
  name: 'built-in-1',
  embed: (requests) => Promise.resolve(requests.map(hashFeatures)),
};

/** An embeddings endpoint is a model too, so it sees requests masked. */
export function remoteEmbedder(model: string, embedTexts: EmbedTexts, classifier: FieldClassifier): Embedder {
  const describe = (request: JsonObject): string => {
    const short = abridge(request);
    const shown =
      compactJson(short).length > MAX_EMBEDDED_CHARACTERS ? new Map([...request].slice(0, 2)) : short;
    return compactJson(new Masker(classifier, [shown]).mask(shown)).slice(0, MAX_EMBEDDED_CHARACTERS);
  };
  return { name: digest(model), embed: (requests) => embedTexts(requests.map(describe)) };
}

function hashFeatures(request: JsonObject): Float32Array {
  const vector = new Float32Array(DIMENSIONS);
  /** Spreads `weight` over a group, so that a large body does not drown the path. */
  const add = (features: readonly string[], weight: number): void => {
    for (const feature of features) {
      const hash = fnv1a(feature);
      const amount = weight / Math.sqrt(features.length * 2);
      // Two slots halve the harm of a collision.
      for (const bits of [hash, hash >>> 16]) {
        const slot = bits % DIMENSIONS;
        vector[slot] = (vector[slot] ?? 0) + (bits & DIMENSIONS ? amount : -amount);
      }
    }
  };

  const segments = (asText(request.get('path')) ?? '').split('/', 32).filter(Boolean);
  const template = segments.map((segment) =>
    /\d/.test(segment) && !/^v\d+$/.test(segment) ? '{id}' : segment,
  );
  // The last word of a path is either the endpoint or a name such as /users/alice, so it weighs neither most nor least.
  add([`parent ${template.slice(0, -1).join('/')}`], template.length > 1 ? 2 : 0);
  add([`template ${template.join('/')}`], template.at(-1) === '{id}' ? 2 : 1.2);
  add(
    segments.map((segment, depth) => `segment ${depth} ${segment}`),
    1,
  );

  for (const part of ['query', 'body']) {
    const fields = new Set<string>();
    const values: string[] = [];
    collect(request.get(part), part, fields, values);
    add([...fields], 1);
    add(values, 0.7);
  }
  return vector;
}

function collect(value: Json | undefined, path: string, fields: Set<string>, values: string[]): void {
  if (value === undefined || values.length >= MAX_FEATURES) return;
  const object = asObject(value);
  const list = asList(value);
  if (object) for (const [key, child] of object) collect(child, `${path}.${key}`, fields, values);
  else if (list) for (const item of list) collect(item, path, fields, values);
  else {
    fields.add(path);
    values.push(`${path}=${asText(value)?.slice(0, 100) ?? 'null'}`);
  }
}

function fnv1a(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  // FNV's low bits mix poorly, and both halves are used.
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 0;
}
