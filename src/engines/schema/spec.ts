import { SqoinError } from '../../foundation/util/errors.js';
import { Document } from '../../foundation/json/document.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { prefixError } from './contract.js';
import { DIRECTIONS, extractSchema, type Direction } from './extract.js';
import { chooseOperation, jsonBodiesOf } from './openapi.js';
import { compileSchema, type Schema } from './schema.js';
import { asOpenApi } from './short-api.js';
import { versionInSpec, versionOf } from './version.js';

/** The schemas of one operation's request and response bodies. */
export type Spec = Partial<Record<Direction, Schema>>;

export interface SchemaChoice {
  /** The operation, such as `POST /pets` or an operationId. It is needed when a document has several. */
  operation?: string;
  /** The default is the response, or the request if the operation has no JSON response. */
  direction?: Direction;
}

const SCHEMA_KEYWORDS = ['type', 'properties', 'items', '$ref', 'allOf', 'anyOf', 'oneOf', 'enum', 'const'];

/** Loads the schema of one body from a JSON or YAML file, in any form that `readSpec` understands. */
export function loadFromSpec(source: string | Document, { operation, direction }: SchemaChoice = {}): Schema {
  const document = typeof source === 'string' ? Document.read(source) : source;
  const { file } = document;
  let spec: Spec;
  try {
    spec = readSpec(document.value, operation);
  } catch (cause) {
    throw prefixError(file, cause);
  }
  const schema = direction ? spec[direction] : (spec.response ?? spec.request);
  if (schema) return schema;
  throw new SqoinError('NO_JSON_BODY', `${file}: ${operation ?? 'it'} has no JSON ${direction ?? 'body'}`);
}

/** Reads an OpenAPI document, `{request, response}` of JSON Schemas, or one JSON Schema for both. */
export function readSpec(document: Json, operation?: string): Spec {
  const source = asOpenApi(document);
  const members = asObject(source);
  if (members?.has('openapi') || members?.has('swagger')) {
    const bodies = jsonBodiesOf(source, chooseOperation(source, operation));
    const read = (direction: Direction) => schemaIn(source, bodies[direction], direction);
    return { request: read('request'), response: read('response') };
  }
  const isPair = DIRECTIONS.some((key) => members?.has(key));
  const read = (direction: Direction) => {
    const schema = isPair ? members?.get(direction) : source;
    if (schema === undefined) return undefined;
    // A sample body given by mistake would pass as a schema that allows anything, so a keyword is required.
    if (!SCHEMA_KEYWORDS.some((key) => asObject(schema)?.has(key))) {
      const problem = isPair
        ? `the ${direction} is not a JSON Schema`
        : 'expected an OpenAPI document, {request, response} of JSON Schemas, or a JSON Schema';
      throw new SqoinError('INVALID_SPEC', problem);
    }
    return schemaIn(schema, schema, direction);
  };
  return { request: read('request'), response: read('response') };
}

function schemaIn(document: Json, schema: Json | undefined, direction: Direction): Schema | undefined {
  if (schema === undefined) return undefined;
  return compiledOnUse(extractSchema(document, schema, direction), () =>
    versionInSpec(document, schema, direction),
  );
}

/** Compiles the validator on first use. That takes seconds for a large spec, and the learner seldom needs it. */
export function compiledOnUse(definition: Json, findVersion = () => versionOf(definition)): Schema {
  let compiled: Schema | undefined;
  let version: string | undefined;
  return {
    definition,
    get version() {
      return (version ??= findVersion());
    },
    violation: (value) => (compiled ??= compileSchema(definition)).violation(value),
  };
}
