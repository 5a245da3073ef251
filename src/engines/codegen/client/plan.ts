// Describes a client independently of its language. typescript.ts and python.ts turn the plan into files.
import type { SeededRandom } from '../../schema/fake-data/seeded-random.js';
import { FORM } from '../../../foundation/http/media.js';
import { PARAMETER } from '../../../foundation/http/spec-path.js';
import { fromPlain } from '../../../foundation/json/convert.js';
import { memberAt } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { bodyOf, jsonIn, sampleOf } from '../../schema/contract-bodies.js';
import type { Contract, ContractEndpoint, Scheme } from '../../schema/contract.js';
import { extractSchema, type Direction } from '../../schema/extract.js';
import { isJsonType } from '../../schema/openapi.js';
import { arrayOf, quote } from '../text.js';
import { layoutOf, type Layout } from './layout.js';
import { Identifiers, camel, methodNames, parameterNames } from './names.js';

export interface Credential {
  words: string[];
  place: string;
  /** The name of the header, query parameter or cookie. */
  name: string;
  kind: Scheme['kind'];
}

export interface ClientField {
  /** `path`, `query`, `header`, `cookie` or `body`. */
  place: string;
  name: string;
  words: string[];
  isRequired: boolean;
  layout: Layout;
  schema: Json;
  /** A value for the generated tests. Only required fields and the body have one. */
  sample?: Json;
}

export interface ClientOperation extends Pick<ContractEndpoint, 'name' | 'method' | 'path' | 'summary'> {
  words: string[];
  fields: ClientField[];
  contentType: string | undefined;
  /** The layouts that the spec states for fields of a form body. */
  encoding: [name: string, layout: Layout][];
  /** The alternative sets of credentials, as in OpenAPI's `security`. Any one set is enough. */
  ways: Credential[][];
}

export interface ClientPlan {
  title: string;
  baseUrl: string | undefined;
  credentials: Credential[];
  operations: ClientOperation[];
  /** Standalone schemas with a property for each operation, under its name in camel case. */
  schemas: Record<Direction, Json>;
  notices: string[];
}

/** The key under which a generated call passes each kind of parameter. */
export const PLACES = { query: 'query', header: 'headers', cookie: 'cookies' };

export function planClient(contract: Contract, names: readonly string[], random: SeededRandom): ClientPlan {
  const { document } = contract;
  const credentials = credentialsOf(contract);
  const notices: string[] = [];
  const chosen = [...methodNames(contract)].filter(([{ name }]) => names.includes(name));
  const operations = chosen.map(([endpoint, words]): ClientOperation => {
    const { name, method, path, summary, security } = endpoint;
    const ways = security
      .map((way) => [...way.keys()].map((key) => credentials.get(key)))
      .filter((way) => way.every((one) => one !== undefined));
    if (ways.length === 0)
      notices.push(`${name} needs a kind of credential that the client cannot send; add it in the transport`);
    const { contentType, isText, fields: inputs } = inputOf(endpoint);
    if (isText)
      notices.push(`${name} takes ${contentType ?? ''}, which the client sends as the text that it is given`);
    const types = [...endpoint.responses].flatMap(([status, { content }]) =>
      status.startsWith('2') ? [...content.keys()] : [],
    );
    if (types.length > 0 && !types.some((type) => isJsonType(type) || /^text|xml|yaml/.test(type)))
      notices.push(`${name} gives ${types.join(', ')}, which the client reads as text, and would garble`);
    const fields = inputs.map((field) => {
      if (!field.isRequired && field.place !== 'body') return field;
      const standalone = extractSchema(document, field.schema, 'request');
      return { ...field, sample: sampleOf(random, standalone, `${name} ${field.name}`, field.name) ?? '1' };
    });
    const stated = contentType === FORM ? [...endpoint.request.encoding] : [];
    const encoding = stated.map(([key, field]): [string, Layout] => [key, layoutOf(field)]);
    return { name, method, path, summary, words, fields, contentType, encoding, ways };
  });

  const together = (direction: Direction, members: Pick<ClientField, 'words' | 'schema'>[]) =>
    extractSchema(document, objectOf(members.map((one) => ({ ...one, isRequired: true }))), direction);
  const requests = operations.map(({ words, fields }) => ({ words, schema: objectOf(fields) }));
  const responses = chosen.map(([one, words]) => ({ words, schema: bodyOf(one, 'response') ?? true }));
  const [baseUrl] = contract.baseUrls.filter((url) => /^https?:\/\/[^{}]+$/.test(url));
  return {
    title: contract.name,
    baseUrl,
    credentials: [...new Set(credentials.values())].filter((one) =>
      operations.some(({ ways }) => ways.flat().includes(one)),
    ),
    operations,
    schemas: { request: together('request', requests), response: together('response', responses) },
    notices,
  };
}

/** Finds the schema of one operation, or of one of its fields, in `ClientPlan.schemas`. */
export const schemaIn = (root: Json, ...steps: string[][]): Json =>
  memberAt(root, ...steps.flatMap((words) => ['properties', camel(words)])) ?? true;

function objectOf(members: readonly Pick<ClientField, 'words' | 'schema' | 'isRequired'>[]): Json {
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

export function inputOf({ path, parameters, request }: ContractEndpoint): {
  fields: ClientField[];
  contentType: string | undefined;
  isText: boolean;
} {
  const declared = parameters.map((one) => ({ ...one, layout: layoutOf(one) }));
  const inPath = [...new Set([...path.matchAll(PARAMETER)].map(([, name = '']) => name))].map(
    // Specs often leave path parameters undeclared.
    (name) =>
      declared.find((one) => one.place === 'path' && one.name === name) ?? {
        place: 'path',
        name,
        isRequired: true,
        layout: [],
        schema: fromPlain({ type: 'string' }),
      },
  );
  const all = [...inPath, ...declared.filter(({ place }) => Object.hasOwn(PLACES, place))];
  const fields: ClientField[] = [...parameterNames(all)].map(
    ([{ place, name, isRequired, layout, schema }, words]) => ({
      place,
      name,
      words,
      isRequired,
      layout,
      schema,
    }),
  );

  const [json, form] = [jsonIn(request.content), request.content.get(FORM)];
  const types = [...request.content.keys()];
  const ownType = types.find((type) => request.content.get(type) === json && !type.includes('*'));
  const contentType =
    json !== undefined ? (ownType ?? 'application/json') : form !== undefined ? FORM : types[0];
  if (contentType === undefined) return { fields, contentType, isText: false };
  const schema = json ?? form ?? fromPlain({ type: 'string' });
  const { isRequired } = request;
  fields.push({ place: 'body', name: 'body', words: ['body'], isRequired, layout: [], schema });
  return { fields, contentType, isText: (json ?? form) === undefined };
}

/** The code that builds the path, such as `"/pets/" + segment(id)`. `fill` gives the code for a parameter. */
export function pathExpression(
  { path, fields }: ClientOperation,
  fill: (field: ClientField) => string,
): string {
  return path
    .split(PARAMETER)
    .flatMap((piece, index) => {
      const field = index % 2 === 1 && fields.find(({ place, name }) => place === 'path' && name === piece);
      return field ? [fill(field)] : piece === '' ? [] : [quote(piece)];
    })
    .join(' + ');
}

/** The code for `Operation.ways`, which is the same in both languages but for the case of the names. */
export const waysCode = ({ ways }: ClientOperation, spell: (words: string[]) => string): string =>
  arrayOf(ways.map((way) => arrayOf(way.map((one) => quote(spell(one.words))))));

export const describeCredential = ({ kind, place, name }: Credential): string =>
  kind === 'bearer' ? 'A bearer token' : kind === 'basic' ? 'user:password' : `Sent as the ${place} ${name}`;
