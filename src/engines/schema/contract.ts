// Reads an API description into a `Contract`, which has the same structure for OpenAPI 2, 3.0 and 3.1.
import { SqoinError } from '../../foundation/util/errors.js';
import { PARAMETER, withoutLastSlash, withoutOrigin } from '../../foundation/http/spec-path.js';
import { asList, asObject, asText, memberAt, memberOf } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { extractSchema } from './extract.js';
import { dereference, isOpenApi, operationsOf, type Operation } from './openapi.js';
import { asOpenApi } from './short-api.js';

export interface Parameter {
  /** `path`, `query`, `header` or `cookie`. */
  place: string;
  name: string;
  isRequired: boolean;
  /** How a query encodes a list or an object: `repeat`, `spread`, `brackets`, or a separator. Otherwise empty. */
  style: string;
  schema: Json;
}

/** Schemas by media type. */
export type MediaTypes = ReadonlyMap<string, Json>;

export interface ContractEndpoint {
  /** Such as `GET /pets/{id}`. */
  name: string;
  method: string;
  path: string;
  id: string | undefined;
  summary: string | undefined;
  isDeprecated: boolean;
  /** The endpoint's own servers. The list is empty if it uses those of the API. */
  baseUrls: string[];
  parameters: Parameter[];
  request: { isRequired: boolean; content: MediaTypes };
  responses: ReadonlyMap<string, { headers: Parameter[]; content: MediaTypes }>;
  /** Alternatives, each of which maps keys of `Contract.schemes` to scopes. An empty one needs no credential. */
  security: ReadonlyMap<string, readonly string[]>[];
}

/** How a credential is sent. */
export type Scheme = { kind: 'bearer' | 'basic' | 'other' } | { kind: 'key'; place: string; name: string };

export interface Contract {
  name: string;
  /** The OpenAPI document that the schemas' references point into. */
  document: Json;
  baseUrls: string[];
  /** The path of the first base URL, or empty. */
  basePath: string;
  /** The security schemes, keyed by a description such as `the header x-api-key`. */
  schemes: ReadonlyMap<string, Scheme>;
  endpoints: ContractEndpoint[];
}

const MAX_NAME = 1000;

export const isTrue = (value: Json | undefined): boolean => asText(value) === 'true';
export const textsIn = (list: Json | undefined): string[] =>
  (asList(list) ?? []).flatMap((item) => asText(item) ?? []);
const entriesOf = (value: Json | undefined) => [...(asObject(value) ?? [])];

/** Reads an OpenAPI document or the short form of an API. `name` is the prefix of error messages. */
export function readContract(source: Json, name: string): Contract {
  try {
    const document = asOpenApi(source);
    if (!isOpenApi(document)) {
      const problem = 'expected an OpenAPI 2, 3.0 or 3.1 document, or {base_url, endpoints: […]}';
      throw new SqoinError('INVALID_SPEC', problem);
    }
    const endpoints = operationsOf(document).map((operation) => endpointOf(document, operation));
    const baseUrls = baseUrlsOf(document);
    const basePath = withoutOrigin(baseUrls[0] ?? '').replace(/^(?=[^/])/, '/');
    const schemes = new Map(
      [...(asObject(schemesIn(document))?.keys() ?? [])].map((one) => schemeOf(document, one)),
    );
    // The short form is written by hand and a published version is permanent, so mistakes must show now.
    if (document !== source) for (const endpoint of endpoints) checkSchemas(document, endpoint);
    return { name, document, baseUrls, basePath, schemes, endpoints };
  } catch (cause) {
    throw prefixError(name, cause);
  }
}

function checkSchemas(document: Json, { name, request, responses }: ContractEndpoint): void {
  try {
    for (const { content } of [request, ...responses.values()])
      for (const schema of content.values()) extractSchema(document, schema, 'response');
  } catch (cause) {
    throw prefixError(name, cause);
  }
}

export const prefixError = (name: string, cause: unknown): unknown =>
  cause instanceof SqoinError ? new SqoinError(cause.code, `${name}: ${cause.message}`, { cause }) : cause;

function baseUrlsOf(document: Json): string[] {
  const [host, basePath = ''] = ['host', 'basePath'].map((key) => asText(memberOf(document, key)));
  const [scheme = 'https'] = textsIn(memberOf(document, 'schemes'));
  const servers = asList(memberOf(document, 'servers'))?.map((server) =>
    (asText(memberOf(server, 'url')) ?? '').replace(
      PARAMETER,
      (whole, name: string) => asText(memberAt(server, 'variables', name, 'default')) ?? whole,
    ),
  );
  return (servers ?? [host === undefined ? basePath : `${scheme}://${host}${basePath}`])
    .map(withoutLastSlash)
    .filter(Boolean);
}

function endpointOf(document: Json, { name, id, members, pathItem }: Operation): ContractEndpoint {
  if (name.length > MAX_NAME)
    throw new SqoinError('INVALID_SPEC', `a path is longer than ${MAX_NAME} characters`);
  const inherited = (key: string) => members.get(key) ?? memberOf(document, key);
  // An operation's parameter overrides the path's parameter of the same name and location.
  const byPlace = new Map<string, JsonObject>();
  for (const item of [pathItem, members].flatMap((owner) => asList(owner.get('parameters')) ?? [])) {
    const parameter = dereference(document, item);
    if (parameter) byPlace.set(['in', 'name'].map((key) => asText(parameter.get(key))).join(' '), parameter);
  }
  const parameters = [...byPlace.values()].map((one) =>
    parameterOf(document, one, asText(one.get('in')), asText(one.get('name'))),
  );
  const isInBody = ({ place }: Parameter) => place === 'body' || place === 'formData';

  const body = dereference(document, members.get('requestBody'));
  const responses = entriesOf(members.get('responses'))
    .filter(([status]) => !status.startsWith('x-'))
    .map(([status, value]) => {
      const response = dereference(document, value);
      const headers = entriesOf(response?.get('headers')).map(([header, one]) =>
        parameterOf(document, dereference(document, one) ?? new Map<string, Json>(), 'header', header),
      );
      const content = contentOf(response) ?? forEachType(inherited('produces'), response?.get('schema'));
      return [status.toUpperCase().replace('DEFAULT', 'default'), { headers, content }] as const;
    });
  return {
    name,
    method: name.slice(0, name.indexOf(' ')),
    path: name.slice(name.indexOf(' ') + 1),
    id,
    summary: asText(members.get('summary') ?? members.get('description')),
    baseUrls: baseUrlsOf(members.has('servers') ? members : pathItem),
    isDeprecated: isTrue(members.get('deprecated')),
    parameters: parameters.filter((one) => !isInBody(one)),
    request: body
      ? { isRequired: isTrue(body.get('required')), content: contentOf(body) ?? new Map() }
      : bodyOfParameters(parameters.filter(isInBody), inherited('consumes')),
    responses: new Map(responses),
    security: securityOf(document, inherited('security')),
  };
}

function parameterOf(document: Json, members: JsonObject, place = '', name = ''): Parameter {
  const [inContent] = contentOf(members)?.values() ?? [];
  // OpenAPI 2 has a schema's keywords on the parameter itself.
  const schema = members.get('schema') ?? inContent ?? members;
  const style = place === 'query' ? styleOf(members, dereference(document, schema), schema === members) : '';
  return { place, name, style, isRequired: place === 'path' || isTrue(members.get('required')), schema };
}

const SEPARATORS = new Map(
  Object.entries({ ssv: ' ', spaceDelimited: ' ', pipes: '|', pipeDelimited: '|', tsv: '\t' }),
);

function styleOf(parameter: JsonObject, schema: JsonObject | undefined, isOpenApi2: boolean): string {
  const stated =
    asText(parameter.get(isOpenApi2 ? 'collectionFormat' : 'style')) ?? (isOpenApi2 ? 'csv' : 'form');
  const type = asText(schema?.get('type'));
  if (type === 'object' || schema?.has('properties')) return stated === 'deepObject' ? 'brackets' : 'spread';
  if (type !== 'array' && !schema?.has('items')) return '';
  const explodes = parameter.has('explode')
    ? isTrue(parameter.get('explode'))
    : stated === 'form' || stated === 'multi';
  return explodes ? 'repeat' : (SEPARATORS.get(stated) ?? ',');
}

const plainType = (type: string): string => (type.split(';', 1)[0] ?? '').trim().toLowerCase();

function contentOf(message: JsonObject | undefined): MediaTypes | undefined {
  if (!message?.has('content')) return undefined;
  return new Map(
    entriesOf(message.get('content')).map(([type, one]) => [
      plainType(type),
      memberOf(one, 'schema') ?? true,
    ]),
  );
}

function forEachType(
  types: Json | undefined,
  schema: Json | undefined,
  usual = 'application/json',
): MediaTypes {
  const named = textsIn(types).map(plainType);
  return new Map(
    schema === undefined ? [] : (named.length > 0 ? named : [usual]).map((type) => [type, schema]),
  );
}

function bodyOfParameters(
  parameters: readonly Parameter[],
  types: Json | undefined,
): ContractEndpoint['request'] {
  const [first] = parameters;
  const required = parameters.filter(({ isRequired }) => isRequired).map(({ name }) => name);
  const isRequired = required.length > 0;
  if (first?.place !== 'formData') return { isRequired, content: forEachType(types, first?.schema) };
  const form = new Map<string, Json>([
    ['type', 'object'],
    ['properties', new Map(parameters.map(({ name, schema }) => [name, schema]))],
    ['required', required],
  ]);
  return { isRequired, content: forEachType(types, form, 'application/x-www-form-urlencoded') };
}

const schemesIn = (document: Json) =>
  memberAt(document, 'components', 'securitySchemes') ?? memberOf(document, 'securityDefinitions');

/** Describes a scheme by what is sent, so that renaming it in the document is not seen as a change. */
function schemeOf(document: Json, name: string): [description: string, scheme: Scheme] {
  const scheme = dereference(document, memberOf(schemesIn(document), name));
  const [type, place = '', key = '', written] = ['type', 'in', 'name', 'scheme'].map((one) =>
    asText(scheme?.get(one)),
  );
  if (type === 'apiKey') {
    const sent = place === 'header' ? key.toLowerCase() : key;
    return [`the ${place} ${sent}`, { kind: 'key', place, name: sent }];
  }
  if (type === 'oauth2' || type === 'openIdConnect') return ['OAuth 2', { kind: 'bearer' }];
  if (type !== 'http' && type !== 'basic') return [type ?? name, { kind: 'other' }];
  const kind = written?.toLowerCase() ?? type;
  return [`${kind} authentication`, { kind: kind === 'bearer' || kind === 'basic' ? kind : 'other' }];
}

function securityOf(document: Json, requirements: Json | undefined): ContractEndpoint['security'] {
  const ways = (asList(requirements) ?? []).map(
    (way) => new Map(entriesOf(way).map(([name, scopes]) => [schemeOf(document, name)[0], textsIn(scopes)])),
  );
  return ways.length > 0 ? ways : [new Map()];
}
