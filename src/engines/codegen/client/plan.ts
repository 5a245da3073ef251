// What a client consists of, in any language.
import type { SeededRandom } from '../../schema/fake-data/seeded-random.js';
import { fromPlain } from '../../../foundation/json/convert.js';
import { asObject, memberAt } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { bodyOf, jsonIn, sampleOf } from '../../schema/contract-bodies.js';
import type { Contract, Endpoint, Scheme } from '../../schema/contract.js';
import { extractSchema, type Direction } from '../../schema/extract.js';
import { isJsonType } from '../../schema/openapi.js';
import { Identifiers, camel, methodNames } from './names.js';

export interface Credential {
  words: string[];
  place: string;
  /** Of the header, query parameter or cookie. */
  name: string;
  kind: Scheme['kind'];
}

export interface Field {
  /** `path`, `query`, `header`, `cookie` or `body`. */
  place: string;
  name: string;
  words: string[];
  isRequired: boolean;
  /** As a parameter's. */
  style: string;
  schema: Json;
  /** For the tests, if it is required or the body. */
  sample?: Json | undefined;
}

export interface Operation extends Pick<Endpoint, 'name' | 'method' | 'path' | 'summary'> {
  words: string[];
  fields: Field[];
  contentType: string | undefined;
  /** Any one of these sets of credentials will do. */
  ways: Credential[][];
}

export interface ClientPlan {
  title: string;
  baseUrl: string | undefined;
  credentials: Credential[];
  operations: Operation[];
  /** Standalone schemas with a property for each operation, under its name in camel case. */
  schemas: Record<Direction, Json>;
  notices: string[];
}

/** What a generated call names each place. */
export const PLACES = { query: 'query', header: 'headers', cookie: 'cookies' };
const FORM = 'application/x-www-form-urlencoded';

export function planClient(contract: Contract, names: readonly string[], chance: SeededRandom): ClientPlan {
  const credentials = credentialsOf(contract);
  const notices: string[] = [];
  const chosen = [...methodNames(contract)].filter(([{ name }]) => names.includes(name));
  const operations = chosen.map(([endpoint, words]): Operation => {
    const { name, method, path, summary, security } = endpoint;
    const ways = security
      .map((way) => [...way.keys()].map((key) => credentials.get(key)))
      .filter((way) => way.every((one) => one !== undefined));
    if (ways.length === 0)
      notices.push(`${name} needs a kind of credential that the client cannot send; add it in the transport`);
    const { contentType, isText, ...rest } = inputOf(endpoint);
    if (isText)
      notices.push(`${name} takes ${contentType ?? ''}, which the client sends as the text that it is given`);
    const types = [...endpoint.responses].flatMap(([status, { content }]) =>
      status.startsWith('2') ? [...content.keys()] : [],
    );
    if (types.length > 0 && !types.some((type) => isJsonType(type) || /^text|xml|yaml/.test(type)))
      notices.push(`${name} gives ${types.join(', ')}, which the client reads as text, and would garble`);
    const fields = rest.fields.map((field) => {
      const isSampled = field.isRequired || field.place === 'body';
      const standalone = () => extractSchema(contract.document, field.schema, 'request');
      return {
        ...field,
        sample: isSampled
          ? (sampleOf(chance, standalone(), `${name} ${field.name}`, field.name) ?? '1')
          : undefined,
      };
    });
    return { name, method, path, summary, words, fields, contentType, ways };
  });

  const together = (direction: Direction, members: [string[], Json][]) =>
    extractSchema(
      contract.document,
      objectOf(members.map(([words, schema]) => ({ words, schema, isRequired: true }))),
      direction,
    );
  const [baseUrl] = contract.baseUrls.filter((url) => /^https?:\/\/[^{}]+$/.test(url));
  return {
    title: contract.name,
    baseUrl,
    credentials: [...new Set(credentials.values())].filter((one) =>
      operations.some(({ ways }) => ways.flat().includes(one)),
    ),
    operations,
    schemas: {
      request: together(
        'request',
        operations.map(({ words, fields }) => [words, objectOf(fields)]),
      ),
      response: together(
        'response',
        chosen.map(([endpoint, words]) => [words, bodyOf(endpoint, 'response') ?? true]),
      ),
    },
    notices,
  };
}

export const isJoined = ({ style }: Field): boolean => style.length === 1;

/** One operation's part of `ClientPlan.schemas`, or a field of that. */
export const schemaIn = (root: Json, ...steps: string[][]): Json =>
  memberAt(root, ...steps.flatMap((words) => ['properties', camel(words)])) ?? true;

function objectOf(members: readonly Pick<Field, 'words' | 'schema' | 'isRequired'>[]): Json {
  return fromPlain({
    type: 'object',
    properties: new Map(members.map(({ words, schema }) => [camel(words), schema])),
    required: members.filter(({ isRequired }) => isRequired).map(({ words }) => camel(words)),
    additionalProperties: false,
  });
}

function credentialsOf({ schemes }: Contract): Map<string, Credential> {
  const names = new Identifiers(['token', 'basic', 'baseurl']);
  const header = { place: 'header', name: 'authorization' };
  const usual = {
    bearer: { ...header, words: ['token'], kind: 'bearer' as const },
    basic: { ...header, words: ['basic'], kind: 'basic' as const },
  };
  const credentials = new Map<string, Credential>();
  for (const [key, scheme] of schemes) {
    if (scheme.kind === 'key')
      credentials.set(key, {
        ...scheme,
        place: Object.hasOwn(PLACES, scheme.place) ? scheme.place : 'header',
        words: names.claim(scheme.name.replace(/^x-/, ''), 'key'),
      });
    else if (scheme.kind !== 'other') credentials.set(key, usual[scheme.kind]);
  }
  return credentials;
}

export function inputOf({ path, parameters, request }: Endpoint): {
  fields: Field[];
  contentType: string | undefined;
  isText: boolean;
} {
  const names = new Identifiers(['body']);
  const inPath = [...new Set([...path.matchAll(/\{([^}]*)\}/g)].map(([, name = '']) => name))].map(
    // Specs often leave these undeclared.
    (name) =>
      parameters.find((one) => one.place === 'path' && one.name === name) ?? {
        place: 'path',
        name,
        isRequired: true,
        style: '',
        schema: fromPlain({ type: 'string' }),
      },
  );
  const fields: Field[] = [
    ...inPath,
    ...parameters.filter(({ place }) => ['query', 'header', 'cookie'].includes(place)),
  ].map(({ schema, ...rest }) => ({
    ...rest,
    words: names.claim(rest.name, 'value'),
    // In OpenAPI 2 the parameter is its own schema, and its `required` is no list.
    schema: asObject(schema)?.has('in')
      ? new Map([...(asObject(schema) ?? [])].filter(([key]) => key !== 'required'))
      : schema,
  }));

  const [json, form] = [jsonIn(request.content), request.content.get(FORM)];
  const types = [...request.content.keys()];
  const ownType = types.find((type) => request.content.get(type) === json && !type.includes('*'));
  const contentType =
    json !== undefined ? (ownType ?? 'application/json') : form !== undefined ? FORM : types[0];
  if (contentType === undefined) return { fields, contentType, isText: false };
  const schema = json ?? form ?? fromPlain({ type: 'string' });
  const body = {
    place: 'body',
    name: 'body',
    words: ['body'],
    isRequired: request.isRequired,
    style: '',
    schema,
  };
  return { fields: [...fields, body], contentType, isText: (json ?? form) === undefined };
}

/** The path as a sum of its quoted pieces and of what `fill` gives for each parameter. */
export function pathExpression(
  { path, fields }: Operation,
  quote: (text: string) => string,
  fill: (field: Field) => string,
): string {
  return path
    .split(/\{([^}]*)\}/)
    .flatMap((piece, index) => {
      const field = index % 2 === 1 && fields.find(({ place, name }) => place === 'path' && name === piece);
      return field ? [fill(field)] : piece === '' ? [] : [quote(piece)];
    })
    .join(' + ');
}

export const describeCredential = ({ kind, place, name }: Credential): string =>
  kind === 'bearer' ? 'A bearer token' : kind === 'basic' ? 'user:password' : `Sent as the ${place} ${name}`;
