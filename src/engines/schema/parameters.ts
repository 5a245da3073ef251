// Reads a parameter or a response header, of any version of OpenAPI.
import { mediaTypeIn } from '../../foundation/http/media.js';
import { asObject, asText, memberOf } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { namedExamples, type Examples } from './examples.js';
import { isTrue, words } from './keywords.js';
import { SchemaReader } from './shape.js';

/** OpenAPI 3's styles, and `tabDelimited` for OpenAPI 2's `tsv`. */
export type Style =
  'simple' | 'label' | 'matrix' | 'form' | 'spaceDelimited' | 'pipeDelimited' | 'tabDelimited' | 'deepObject';

export interface Parameter {
  /** `path`, `query`, `header` or `cookie`. */
  place: string;
  name: string;
  isRequired: boolean;
  isDeprecated: boolean;
  style: Style;
  explode: boolean;
  allowReserved: boolean;
  allowEmptyValue: boolean;
  /** What the style has to lay out. A value that is sent as a media type is one text, and so a scalar. */
  kind: 'scalar' | 'array' | 'object';
  /** The media type in which the value is written, if the parameter has `content`. */
  mediaType: string | undefined;
  schema: Json;
  examples: Examples;
  /** The object in the document. */
  source: JsonObject;
}

/** The styles that each location allows. The first is the default. */
export const STYLES: ReadonlyMap<string, readonly Style[]> = new Map<string, Style[]>([
  ['path', ['simple', 'label', 'matrix']],
  ['query', ['form', 'spaceDelimited', 'pipeDelimited', 'deepObject']],
  ['header', ['simple']],
  ['cookie', ['form']],
]);
export const DELIMITERS: Partial<Record<Style, string>> = {
  spaceDelimited: ' ',
  pipeDelimited: '|',
  tabDelimited: '\t',
};
const COLLECTION_FORMATS = new Map<string | undefined, Style>([
  ['ssv', 'spaceDelimited'],
  ['pipes', 'pipeDelimited'],
  ['tsv', 'tabDelimited'],
]);
/** OpenAPI 2 has a schema's keywords on the parameter itself, beside these. */
const NOT_OF_THE_SCHEMA = words(
  'name in required collectionFormat allowEmptyValue style explode allowReserved examples',
);

export function parameterOf(
  document: Json,
  source: JsonObject,
  place = asText(source.get('in'))?.toLowerCase() ?? '',
  name = asText(source.get('name')) ?? '',
): Parameter {
  const [[type, media] = []] = asObject(source.get('content')) ?? [];
  const stated =
    source.get('schema') ?? (media === undefined ? undefined : (memberOf(media, 'schema') ?? true));
  const schema = stated ?? new Map([...source].filter(([key]) => !NOT_OF_THE_SCHEMA.has(key)));
  const mediaType = type === undefined || source.has('schema') ? undefined : mediaTypeIn(type);
  const format = asText(source.get('collectionFormat'));
  const allowed = STYLES.get(place) ?? ['form'];
  const written = mediaType === undefined ? asText(source.get('style')) : undefined;
  const style =
    COLLECTION_FORMATS.get(format) ?? allowed.find((one) => one === written) ?? allowed[0] ?? 'form';
  const explodesByDefault = stated === undefined ? format === 'multi' : style === 'form';
  return {
    place,
    name,
    isRequired: place === 'path' || isTrue(source.get('required')),
    isDeprecated: isTrue(source.get('deprecated')),
    style,
    explode:
      style === 'deepObject' || (source.has('explode') ? isTrue(source.get('explode')) : explodesByDefault),
    allowReserved: place === 'query' && isTrue(source.get('allowReserved')),
    allowEmptyValue: isTrue(source.get('allowEmptyValue')),
    kind: mediaType === undefined ? kindOf(document, schema, style) : 'scalar',
    mediaType,
    schema,
    examples: namedExamples(
      document,
      mediaType === undefined || !memberOf(media, 'examples') ? source : media,
    ),
    source,
  };
}

function kindOf(document: Json, schema: Json, style: Style): Parameter['kind'] {
  try {
    const shape = new SchemaReader(document).shapeOf(schema);
    const types = [shape, ...shape.alternatives].flatMap((one) => one.types);
    if (types.includes('object') || (style === 'deepObject' && types.length === 0)) return 'object';
    return types.includes('array') ? 'array' : 'scalar';
  } catch (error) {
    // A broken reference is reported to whoever uses the schema. The rest of the operation can do without it.
    if (error instanceof SqoinError) return 'scalar';
    throw error;
  }
}

/** Names the way in which a parameter is written. Two parameters have the same name for it if they are sent alike. */
export function wireFormOf({ kind, style, explode, mediaType }: Parameter): string {
  if (mediaType !== undefined) return mediaType;
  if (style === 'label' || style === 'matrix')
    return kind !== 'scalar' && explode ? `exploded ${style}` : style;
  if (kind === 'scalar') return '';
  if (style === 'deepObject') return 'brackets';
  if (!explode || (style === 'simple' && kind === 'array')) return DELIMITERS[style] ?? ',';
  return kind === 'array' ? 'repeat' : 'spread';
}
