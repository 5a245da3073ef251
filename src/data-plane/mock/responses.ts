import { isJson, isXml } from '../../foundation/http/media.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { responseFor, type ContractEndpoint } from '../../engines/schema/contract.js';
import { extractSchema } from '../../engines/schema/extract.js';
import { bodySchema, type BodySchema } from './body-schema.js';

/** A response in one media type. */
export interface Representation {
  mediaType: string;
  readonly schema: BodySchema | undefined;
  examples: ReadonlyMap<string, Json>;
  /** Whether Sqoin can make a body of this type. It generates JSON and plain text, and needs an example for the rest. */
  canMake: boolean;
}

export interface DeclaredHeader {
  /** In lower case. */
  name: string;
  readonly schema: BodySchema;
  example: Json | undefined;
}

export interface DeclaredResponse {
  /** Those in JSON come first. */
  representations: Representation[];
  headers: DeclaredHeader[];
}

type Declaration = NonNullable<ReturnType<typeof responseFor>>;

/** The responses that one OpenAPI operation declares. Each schema is parsed on first use. */
export class Responses {
  /** The lowest declared 2xx status, or the lowest 3xx if the operation only redirects. */
  readonly status: number;
  /** The keys of the responses, such as `200`, `4XX` and `default`. */
  readonly keys: string[];
  private readonly known = new Map<Declaration, DeclaredResponse>();

  constructor(
    private readonly document: Json,
    private readonly endpoint: ContractEndpoint,
  ) {
    this.keys = [...endpoint.responses.keys()].sort();
    this.status = statusOfKey(this.keys.find((key) => /^[23]/.test(key)) ?? '200');
  }

  declares(status: number): boolean {
    return responseFor(this.endpoint, status) !== undefined;
  }

  for(status: number): DeclaredResponse {
    // A declared success is tried before `default`, which usually describes the errors.
    const isUsual = status < 300 && !this.keys.includes(String(status)) && !this.keys.includes('2XX');
    const declaration = responseFor(this.endpoint, isUsual ? this.status : status);
    if (!declaration) return { representations: [], headers: [] };
    const response = this.known.get(declaration) ?? this.read(declaration);
    this.known.set(declaration, response);
    return response;
  }

  private read({ content, examples, headers }: Declaration): DeclaredResponse {
    const representations = [...new Set([...content.keys(), ...examples.keys()])].map(
      (type): Representation => {
        const mediaType = /^(\*|application)\/\*/.test(type)
          ? 'application/json'
          : type.replace('/*', '/plain');
        const named = examples.get(type) ?? new Map<string, Json>();
        const definition = content.get(type);
        const schema =
          definition === undefined || asText(definition) === 'true' ? undefined : this.lazily(definition);
        const isText = mediaType.startsWith('text/') && !isXml(mediaType);
        return {
          mediaType,
          get schema() {
            return schema?.();
          },
          examples: named,
          canMake: isJson(mediaType) || isText || asText([...named.values()][0]) !== undefined,
        };
      },
    );
    return {
      representations: representations.sort(
        (a, b) => Number(isJson(b.mediaType)) - Number(isJson(a.mediaType)),
      ),
      headers: headers.map((header) => {
        const schema = this.lazily(header.schema);
        return {
          name: header.name.toLowerCase(),
          get schema() {
            return schema();
          },
          example: [...header.examples.values()][0],
        };
      }),
    };
  }

  private lazily(schema: Json): () => BodySchema {
    let made: BodySchema | undefined;
    return () =>
      (made ??= bodySchema(extractSchema(this.document, schema, 'response', { keepExamples: true })));
  }
}

/** A range such as `4XX` stands for its lowest status, and `default` for 500. */
export const statusOfKey = (key: string): number =>
  key === 'default' ? 500 : Number(key.replaceAll('X', '0'));
