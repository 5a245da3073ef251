import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { extractSchema } from '../../engines/schema/extract.js';
import { dereference, isJsonType, jsonContent } from '../../engines/schema/openapi.js';
import { bodySchema, type BodySchema } from './body-schema.js';

export interface DeclaredResponse {
  hasJsonBody: boolean;
  schema?: BodySchema;
  example?: Json;
}

/** The responses that one OpenAPI operation declares. Each is parsed on first use. */
export class Responses {
  /** The lowest declared 2xx status, or the lowest 3xx if the operation only redirects. */
  readonly status: number;
  private readonly declared: JsonObject;
  private readonly known = new Map<string, DeclaredResponse>();

  constructor(
    private readonly document: Json,
    private readonly operation: JsonObject,
  ) {
    this.declared = asObject(operation.get('responses')) ?? new Map<string, Json>();
    const [first = '200'] = [...this.declared.keys()].filter((key) => /^[23](\d\d|XX)$/i.test(key)).sort();
    this.status = Number(first.replace(/X/gi, '0'));
  }

  for(status: number): DeclaredResponse {
    const range = `${Math.floor(status / 100)}XX`;
    // A declared success is tried before `default`, which usually describes the errors.
    const usual = status < 300 ? [String(this.status), '2XX', '2xx'] : [];
    const key =
      [String(status), range, range.toLowerCase(), ...usual, 'default'].find((one) =>
        this.declared.has(one),
      ) ?? '';
    const response = this.known.get(key) ?? this.read(dereference(this.document, this.declared.get(key)));
    this.known.set(key, response);
    return response;
  }

  private read(response: JsonObject | undefined): DeclaredResponse {
    const produces = asList(this.operation.get('produces') ?? asObject(this.document)?.get('produces'));
    if (produces?.length && !produces.some((type) => isJsonType(asText(type) ?? '')))
      return { hasJsonBody: false };
    const underJson = (key: string) =>
      [...(asObject(response?.get(key)) ?? [])].find(([type]) => isJsonType(type))?.[1];
    const media = asObject(underJson('content'));
    const [named] = asObject(media?.get('examples'))?.values() ?? [];
    const example =
      media?.get('example') ??
      asObject(named)?.get('value') ??
      this.referredExample(named) ??
      underJson('examples');
    const schema = response?.get('schema') ?? jsonContent(response);
    if (schema === undefined) return { hasJsonBody: media !== undefined || example !== undefined, example };
    const definition = extractSchema(this.document, schema, 'response', { keepExamples: true });
    return { hasJsonBody: true, schema: bodySchema(definition), example };
  }

  /** Follows only a local `$ref`. An example in another file is ignored, so that the operation still works. */
  private referredExample(named: Json | undefined): Json | undefined {
    const isLocal = asText(asObject(named)?.get('$ref'))?.startsWith('#/');
    return isLocal ? dereference(this.document, named)?.get('value') : undefined;
  }
}
