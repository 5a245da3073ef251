// Reads an API description into a `Contract`, which has the same structure for OpenAPI 2, 3.0 and 3.1.
import { SqoinError } from '../../foundation/util/errors.js';
import { FORM, mediaTypeIn } from '../../foundation/http/media.js';
import { PARAMETER, withoutLastSlash, withoutOrigin } from '../../foundation/http/spec-path.js';
import { asList, asObject, asText, memberAt, memberOf } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { namedExamples, type Examples } from './examples.js';
import { extractSchema } from './extract.js';
import { isTrue, textsIn } from './keywords.js';
import { dereference, isOpenApi, operationsIn, operationsOf, type Operation } from './openapi.js';
import { parameterOf, wireFormOf, type Parameter } from './parameters.js';
import { asOpenApi } from './short-api.js';

export { isTrue, textsIn, wireFormOf, type Examples, type Parameter };

/** Schemas by media type. */
export type MediaTypes = ReadonlyMap<string, Json>;

/** A request body or a response. */
export interface Message {
  content: MediaTypes;
  /** The examples of each media type. */
  examples: ReadonlyMap<string, Examples>;
  /** The object in the document. A request has none if it has no body, or is OpenAPI 2's form. */
  source: JsonObject | undefined;
}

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
  request: Message & {
    isRequired: boolean;
    /** The fields of a URL-encoded form for which the spec states how they are written. */
    encoding: ReadonlyMap<string, Parameter>;
  };
  /** Keyed by a status such as `200`, a range such as `4XX`, or `default`. */
  responses: ReadonlyMap<string, Message & { headers: Parameter[] }>;
  /** Alternatives, each of which maps keys of `Contract.schemes` to scopes. An empty one needs no credential. */
  security: ReadonlyMap<string, readonly string[]>[];
  /** They are read on demand, because a callback may lead back to itself. */
  readonly callbacks: ContractCallback[];
  /** The operation and its path item, as the document has them. */
  source: JsonObject;
  pathItem: JsonObject;
}

/** A request that the provider sends to the consumer. Its `path` is the expression that gives the URL. */
export type ContractCallback = ContractEndpoint & { callback: string };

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
  /** The same schemes by their names in the document. */
  securitySchemes: ReadonlyMap<string, { description: string; scheme: Scheme; source: JsonObject }>;
  endpoints: ContractEndpoint[];
  /** The requests that the provider sends of its own accord. The `path` of each is the webhook's name. */
  readonly webhooks: ContractEndpoint[];
}

const MAX_NAME = 1000;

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
    const securitySchemes = new Map(
      entriesOf(schemesIn(document)).map(([key, value]) => {
        const [description, scheme] = schemeOf(document, key);
        return [
          key,
          { description, scheme, source: dereference(document, value) ?? new Map<string, Json>() },
        ];
      }),
    );
    const schemes = new Map([...securitySchemes.values()].map((one) => [one.description, one.scheme]));
    // The short form is written by hand and a published version is permanent, so mistakes must show now.
    if (document !== source) for (const endpoint of endpoints) checkSchemas(document, endpoint);
    let webhooks: ContractEndpoint[] | undefined;
    return {
      name,
      document,
      baseUrls,
      basePath,
      schemes,
      securitySchemes,
      endpoints,
      get webhooks() {
        return (webhooks ??= webhooksOf(document));
      },
    };
  } catch (cause) {
    throw prefixError(name, cause);
  }
}

/** The response that the endpoint declares for a status, for its range, or by default. */
export const responseFor = ({ responses }: ContractEndpoint, status: number) =>
  responses.get(String(status)) ?? responses.get(`${Math.floor(status / 100)}XX`) ?? responses.get('default');

/** Before OpenAPI 3.1, webhooks were an extension. */
const webhooksOf = (document: Json): ContractEndpoint[] =>
  ['webhooks', 'x-webhooks']
    .flatMap((key) => operationsIn(document, memberOf(document, key), () => true))
    .map((operation) => endpointOf(document, operation));

const callbacksOf = (document: Json, operation: JsonObject): ContractCallback[] =>
  entriesOf(operation.get('callbacks')).flatMap(([callback, items]) =>
    operationsIn(document, dereference(document, items), (key) => !key.startsWith('x-')).map((one) =>
      Object.assign(endpointOf(document, one), { callback }),
    ),
  );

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

export function endpointOf(document: Json, { name, id, members, pathItem }: Operation): ContractEndpoint {
  if (name.length > MAX_NAME)
    throw new SqoinError('INVALID_SPEC', `a path is longer than ${MAX_NAME} characters`);
  const inherited = (key: string) => members.get(key) ?? memberOf(document, key);
  // An operation's parameter overrides the path's parameter of the same name and location.
  const byPlace = new Map<string, Parameter>();
  for (const item of [pathItem, members].flatMap((owner) => asList(owner.get('parameters')) ?? [])) {
    const source = dereference(document, item);
    const parameter = source && parameterOf(document, source);
    if (parameter) byPlace.set(`${parameter.place} ${parameter.name}`, parameter);
  }
  const parameters = [...byPlace.values()];
  const isInBody = ({ place }: Parameter) => place === 'body' || place === 'formdata';

  const body = dereference(document, members.get('requestBody'));
  const responses = entriesOf(members.get('responses'))
    .filter(([status]) => !status.startsWith('x-'))
    .map(([status, value]) => {
      const response = dereference(document, value);
      const headers = entriesOf(response?.get('headers')).map(([header, one]) =>
        parameterOf(document, dereference(document, one) ?? new Map<string, Json>(), 'header', header),
      );
      const message = response?.has('content')
        ? messageOf(document, response)
        : oldResponseOf(response, inherited('produces'));
      return [status.toUpperCase().replace('DEFAULT', 'default'), { ...message, headers }] as const;
    });
  let callbacks: ContractCallback[] | undefined;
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
      ? {
          isRequired: isTrue(body.get('required')),
          encoding: encodingOf(document, body),
          ...messageOf(document, body),
        }
      : bodyOfParameters(parameters.filter(isInBody), inherited('consumes')),
    responses: new Map(responses),
    security: securityOf(document, inherited('security')),
    get callbacks() {
      return (callbacks ??= callbacksOf(document, members));
    },
    source: members,
    pathItem,
  };
}

function messageOf(document: Json, source: JsonObject): Message {
  const media = entriesOf(source.get('content')).map(([type, one]) => [mediaTypeIn(type), one] as const);
  return {
    content: new Map(media.map(([type, one]) => [type, memberOf(one, 'schema') ?? true])),
    examples: new Map(media.map(([type, one]) => [type, namedExamples(document, one)])),
    source,
  };
}

function encodingOf(document: Json, body: JsonObject): Map<string, Parameter> {
  const form = entriesOf(body.get('content')).find(([type]) => mediaTypeIn(type) === FORM)?.[1];
  const fields = entriesOf(memberOf(form, 'encoding')).flatMap(([name, value]) => {
    const stated = new Map(asObject(value));
    const type = asText(stated.get('contentType'));
    // A stated style overrides the content type.
    if (['style', 'explode', 'allowReserved'].some((key) => stated.has(key))) stated.set('schema', true);
    else if (type === undefined) return [];
    else stated.set('content', new Map([[type, new Map()]]));
    return [parameterOf(document, stated, 'query', name)];
  });
  return new Map(fields.map((field) => [field.name, field]));
}

/** OpenAPI 2 has one schema for all the media types that an operation produces, and one example for each. */
function oldResponseOf(source: JsonObject | undefined, types: Json | undefined): Message {
  const examples = entriesOf(source?.get('examples')).map(
    ([type, value]) => [mediaTypeIn(type), new Map([['default', value]])] as const,
  );
  return { content: forEachType(types, source?.get('schema')), examples: new Map(examples), source };
}

function forEachType(
  types: Json | undefined,
  schema: Json | undefined,
  usual = 'application/json',
): MediaTypes {
  const named = textsIn(types).map(mediaTypeIn);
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
  const lists = parameters.filter(({ place, kind }) => place === 'formdata' && kind === 'array');
  const encoding = new Map(lists.map((list) => [list.name, { ...list, place: 'query' }]));
  const request = { isRequired: required.length > 0, encoding, examples: new Map<string, Examples>() };
  if (first?.place !== 'formdata')
    return { ...request, content: forEachType(types, first?.schema), source: first?.source };
  const form = new Map<string, Json>([
    ['type', 'object'],
    ['properties', new Map(parameters.map(({ name, schema }) => [name, schema]))],
    ['required', required],
  ]);
  return { ...request, content: forEachType(types, form, FORM), source: undefined };
}

const schemesIn = (document: Json) =>
  memberAt(document, 'components', 'securitySchemes') ?? memberOf(document, 'securityDefinitions');

/** Describes a scheme by what is sent, so that renaming it in the document is not seen as a change. */
function schemeOf(document: Json, name: string): [description: string, scheme: Scheme] {
  const scheme = dereference(document, memberOf(schemesIn(document), name));
  const [type, key = '', written] = ['type', 'name', 'scheme'].map((one) => asText(scheme?.get(one)));
  const place = asText(scheme?.get('in'))?.toLowerCase() ?? '';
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
