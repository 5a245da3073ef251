import { SqoinError } from '../../foundation/util/errors.js';
import { Document } from '../../foundation/json/document.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { DIRECTIONS, extractSchema, type Direction } from './extract.js';
import { operationSchemas, type OperationSchemas } from './openapi.js';
import { compileSchema, type Schema } from './schema.js';
import { asOpenApi } from './short-api.js';

/** The bodies that one side sends and receives. */
export type Spec = Partial<Record<Direction, Schema>>;

export interface SchemaChoice {
  /** Such as `POST /pets`, or an operationId. Needed when an OpenAPI document has several. */
  operation?: string;
  /** By default the response, or the request where there is no other body. */
  direction?: Direction;
}

const SCHEMA_KEYWORDS = ['type', 'properties', 'items', '$ref', 'allOf', 'anyOf', 'oneOf', 'enum', 'const'];

/** One body's schema from a JSON or YAML file that `readSpec` understands. */
export function loadFromSpec(source: string | Document, { operation, direction }: SchemaChoice = {}): Schema {
  const document = typeof source === 'string' ? Document.read(source) : source;
  const { file } = document;
  let spec: Spec;
  try {
    spec = readSpec(document.value, operation);
  } catch (cause) {
    throw cause instanceof SqoinError
      ? new SqoinError(cause.code, `${file}: ${cause.message}`, { cause })
      : cause;
  }
  const schema = direction ? spec[direction] : (spec.response ?? spec.request);
  if (schema) return schema;
  throw new SqoinError('NO_JSON_BODY', `${file}: ${operation ?? 'it'} has no JSON ${direction ?? 'body'}`);
}

/** Reads an OpenAPI document, `{request, response}` of JSON Schemas, or one JSON Schema for both. */
export function readSpec(document: Json, operation?: string): Spec {
  const { request, response } = definitionsIn(asOpenApi(document), operation);
  return {
    request: request === undefined ? undefined : compiledOnUse(request),
    response: response === undefined ? undefined : compiledOnUse(response),
  };
}

function definitionsIn(document: Json, operation: string | undefined): OperationSchemas {
  const members = asObject(document);
  if (members?.has('openapi') || members?.has('swagger')) return operationSchemas(document, operation);
  const isPair = DIRECTIONS.some((key) => members?.has(key));
  const extract = (direction: Direction) => {
    const schema = isPair ? members?.get(direction) : document;
    if (schema === undefined) return undefined;
    // To a validator a sample body is a schema that allows everything, which would give a mapping that only copies.
    if (!SCHEMA_KEYWORDS.some((key) => asObject(schema)?.has(key))) {
      const problem = isPair
        ? `the ${direction} is not a JSON Schema`
        : 'expected an OpenAPI document, {request, response} of JSON Schemas, or a JSON Schema';
      throw new SqoinError('INVALID_SPEC', problem);
    }
    return extractSchema(schema, schema, direction);
  };
  return { request: extract('request'), response: extract('response') };
}

/** Matching reads only the definition, and a validator for a large spec takes seconds to compile. */
export function compiledOnUse(definition: Json): Schema {
  let compiled: Schema | undefined;
  const schema = () => (compiled ??= compileSchema(definition));
  return {
    definition,
    get version() {
      return schema().version;
    },
    violation: (value) => schema().violation(value),
  };
}
