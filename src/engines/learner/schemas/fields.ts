import { wordsOf } from '../../../foundation/json/key-case.js';
import { memberOf } from '../../../foundation/json/parse.js';
import { formatPath, type Json } from '../../../foundation/json/value.js';
import type { SchemaOutline } from './outline.js';
import { FORMAT_LOOKS, sampleEvidenceOf, type SampleEvidence } from './samples.js';

/** A position in a schema that is reached through object keys alone, with no list. The root has no keys. */
export interface SchemaField {
  readonly keys: readonly string[];
  /** The path in the mapping language, such as `user.id`. */
  readonly path: string;
  readonly outline: SchemaOutline;
  readonly parent: SchemaField | undefined;
  /** Whether the parent object requires this field. */
  readonly isRequired: boolean;
  readonly words: readonly string[];
  /** The words of the keys above it. */
  readonly context: readonly string[];
  /** The words of its description, in the singular. */
  readonly description: ReadonlySet<string>;
  /** Values that it is known to take, from the spec's examples and from sample bodies. */
  readonly samples: readonly Json[];
  readonly evidence: SampleEvidence;
  /** The format that the schema states, or else the one that its samples have. */
  readonly format: string;
  /** Empty for a value that is matched in one piece. */
  readonly children: SchemaField[];
}

const MAX_DEPTH = 6;
const MAX_NESTED_FIELDS = 400;
const MAX_SAMPLES = 20;
const STOP_WORDS = new Set('a an and as by for in is it of on or s that the this to which with'.split(' '));

/** Lists the root and its fields, shallowest first. Recursive objects and those past the limits are not expanded. */
export function schemaFieldsOf(root: SchemaOutline, samples: readonly Json[]): SchemaField[] {
  const fields = [newField(root, [], undefined, samples)];
  for (const field of fields) {
    const { outline, keys, parent } = field;
    if (outline.type !== 'object' || outline.variants.length > 0 || keys.length >= MAX_DEPTH) continue;
    if (parent && fields.length + outline.properties.size > MAX_NESTED_FIELDS) continue;
    if (ancestryOf(parent).some((above) => above.outline.properties === outline.properties)) continue;
    for (const [key, child] of outline.properties) {
      const values = field.samples.map((sample) => memberOf(sample, key)).filter((one) => one !== undefined);
      const member = newField(child, [...keys, key], field, values);
      field.children.push(member);
      fields.push(member);
    }
  }
  return fields;
}

/** A field and those above it, nearest first. */
export function ancestryOf(field: SchemaField | undefined): SchemaField[] {
  return field ? [field, ...ancestryOf(field.parent)] : [];
}

export const singular = (word: string): string => word.replace(/(?<=\w\w[^su])s$/, '');

function newField(
  outline: SchemaOutline,
  keys: string[],
  parent: SchemaField | undefined,
  values: readonly Json[],
): SchemaField {
  const samples = [...outline.examples, ...values].slice(0, MAX_SAMPLES);
  const evidence = sampleEvidenceOf(samples);
  const key = keys.at(-1) ?? '';
  const described = wordsOf(outline.text('description').slice(0, 300));
  return {
    keys,
    path: formatPath(keys),
    outline,
    parent,
    isRequired: parent?.outline.required.has(key) ?? true,
    words: wordsOf(key.slice(0, 100)),
    context: parent ? [...parent.context, ...parent.words] : [],
    description: new Set(described.filter((word) => !STOP_WORDS.has(word)).map(singular)),
    samples,
    evidence,
    format: outline.text('format') || (FORMAT_LOOKS.find((look) => look === evidence.look) ?? ''),
    children: [],
  };
}
