// GraphQL over HTTP, with Apollo's persisted queries and batches.
import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { readGraphql, type GraphqlDocument } from '../../../foundation/graphql/document.js';
import { FORM, contentTypeOf, mediaType } from '../../../foundation/http/media.js';
import type { HttpRequest } from '../../../foundation/http/message.js';
import { splitMultipart } from '../../../foundation/http/multipart.js';
import { formatQuery, joinTarget, parseQuery, splitTarget } from '../../../foundation/http/query.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import { asList, asObject, asText, memberAt, memberOf } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import {
  DENIED,
  FAILED,
  MAX_BATCH_CALLS,
  asJsonPost,
  type Call,
  type CallResult,
  type CallSet,
  type ProtocolProfile,
} from './profile.js';
import { EVERYTHING, subjectsOfRead, subjectsOfWrite } from './subjects.js';

const PARAMETERS = new Set([
  'query',
  'operationName',
  'variables',
  'extensions',
  'documentId',
  'id',
  'doc_id',
]);
const KINDS = { query: 'read', mutation: 'write', subscription: 'other' } as const;
const GRAPHQL_PATH = /\/(graphql|gql)(\.json)?\/?$/i;
const LASTING_ERROR = /^(UNAUTHENTICATED|UNAUTHORI[SZ]ED|FORBIDDEN|ACCESS.DENIED|NOT.FOUND)$/i;
const NAMED_START = /^[\s,\uFEFF]*(#|(query|mutation|fragment)\b)/;

/** The documents that clients have sent with their hashes. Each hash was checked, so no client can mislabel another's. */
const persisted = new LRUCache<string, GraphqlDocument>({
  maxSize: 2 << 20,
  sizeCalculation: ({ canonical }) => 2 * canonical.length + 500,
});

export const graphql: ProtocolProfile = (request, body) => {
  const { method } = request;
  if (method !== 'GET' && method !== 'POST') return undefined;
  const given = body ?? parametersInForm(request);
  const calls = method === 'GET' ? callsInQuery(request) : callsInBody(request, given);
  if (!calls) return method === 'POST' ? unkeyedCalls(request, given) : undefined;
  const isBatch = asList(body) !== undefined;
  // A REST search such as `?query={a}` looks like GraphQL, but its response has neither `data` nor `errors`.
  const judge = (response: Json | undefined): CallResult =>
    method === 'GET' && response !== undefined && memberOf(response, 'errors') === undefined
      ? response
      : resultOf(response);
  return {
    protocol: 'graphql',
    calls,
    isBatch,
    results: {
      split: (response) => calls.map((_, at) => judge(isBatch ? memberOf(response, at) : response)),
      isAnswer: (result) => judge(result) === result,
      join: (answers) => (isBatch ? [...answers] : (answers[0] ?? null)),
    },
  };
};

/** Stands for calls that Sqoin cannot read. They are never answered, and as a write they may have changed anything. */
export function unreadCalls(
  request: HttpRequest,
  kind: 'write' | 'other' = 'write',
  isBatch = false,
): CallSet {
  return {
    protocol: 'graphql',
    calls: [{ name: undefined, kind, request, subjects: () => [EVERYTHING] }],
    isBatch,
  };
}

/** Classifies a POST that yields no key, such as an upload, or a document or batch that is past the limits. */
function unkeyedCalls(request: HttpRequest, body: Json | undefined): CallSet | undefined {
  const texts = (asList(body) ?? [body]).flatMap((item) => asText(memberOf(item, 'query')) ?? []);
  const mutations = texts.filter((text) => /\bmutation\b/.test(text) && text.includes('{'));
  const isGraphql =
    hasGraphqlPath(request) || mutations.some((text) => NAMED_START.test(text)) || isUpload(request);
  if (!isGraphql) return undefined;
  const isBatch = asList(body) !== undefined;
  const isQuery = !isBatch && texts.length === 1 && mutations.length === 0;
  return unreadCalls(request, isQuery ? 'other' : 'write', isBatch);
}

const hasGraphqlPath = ({ target }: HttpRequest): boolean => GRAPHQL_PATH.test(splitTarget(target).path);

/** An upload in the GraphQL multipart request format starts with these two parts. */
function isUpload({ headers, body }: HttpRequest): boolean {
  const [first, second] = (body && splitMultipart(body, contentTypeOf(headers))) ?? [];
  return first?.name === 'operations' && second?.name === 'map';
}

/** Returns the parameters as the JSON body that says the same, or nothing if one of them is repeated. */
function asMembers(parameters: readonly { name: string; value: string }[]): JsonObject | undefined {
  const members = new Map<string, Json>();
  for (const { name, value } of parameters)
    members.set(name, name === 'variables' || name === 'extensions' ? (tryParseJson(value) ?? value) : value);
  return members.size === parameters.length ? members : undefined;
}

function parametersInForm({ headers, body }: HttpRequest): JsonObject | undefined {
  const isForm = body?.includes('query=') && mediaType(headers) === FORM && !headers.has('content-encoding');
  return isForm ? asMembers(parseQuery(String(body))) : undefined;
}

function callsInQuery(request: HttpRequest): Call[] | undefined {
  if (!/[?&](query|extensions|documentId)=/.test(request.target)) return undefined;
  const { path, query } = splitTarget(request.target);
  const all = parseQuery(query);
  const others = formatQuery(all.filter(({ name }) => !PARAMETERS.has(name)));
  const given = asMembers(all.filter(({ name }) => PARAMETERS.has(name)));
  const call = callOf(request, joinTarget(path, others), given);
  // A server must refuse a mutation that comes by GET, so an operation that Sqoin cannot see is a query.
  return call && [{ ...call, kind: call.kind ?? 'read' }];
}

function callsInBody(request: HttpRequest, body: Json | undefined): Call[] | undefined {
  const items = asList(body) ?? [body];
  if (items.length === 0 || items.length > MAX_BATCH_CALLS) return undefined;
  const calls = items.map((item) => callOf(request, request.target, asObject(item)));
  return calls.every((call) => call !== undefined) ? calls : undefined;
}

function callOf(request: HttpRequest, target: string, given: JsonObject | undefined): Call | undefined {
  if (!given) return undefined;
  // A REST API may store a query beside other fields, so those are allowed only on a path that says GraphQL.
  if ([...given.keys()].some((key) => !PARAMETERS.has(key)) && !hasGraphqlPath(request)) return undefined;
  const members = new Map([...given].filter(([key, value]) => !(PARAMETERS.has(key) && isBlank(value))));
  const text = asText(members.get('query'));
  const digest = asText(memberAt(members, 'extensions', 'persistedQuery', 'sha256Hash'));
  // Many APIs have an `id`, so it names a stored document only on a path that says GraphQL.
  const hasId = ['documentId', 'id', 'doc_id'].some((key) => members.has(key));
  const isStored = digest !== undefined || (hasId && hasGraphqlPath(request));
  const document = text === undefined ? persisted.get(digest ?? '') : readGraphql(text);
  if (text === undefined ? !isStored : !document) return undefined;

  if (text !== undefined && document) {
    // The request that registers a document has the same key as the later ones that send only its hash.
    const isRegistering = digest === hash('sha256', text);
    if (isRegistering) persisted.set(digest, document);
    if (isRegistering) members.delete('query');
    else members.set('query', document.canonical);
  }
  const selected = asText(members.get('operationName'));
  const matching = document?.operations.filter(({ name }) => selected === undefined || name === selected);
  const operation = matching?.length === 1 ? matching[0] : undefined;
  if (operation?.name !== undefined && members.has('query')) members.set('operationName', operation.name);
  return {
    name: operation?.name ?? selected,
    // The server refuses a request that selects no single operation.
    kind: operation ? KINDS[operation.type] : document && 'other',
    request: asJsonPost(request, target, members),
    subjects(kind) {
      const names = document?.fields ?? (selected === undefined ? [] : [selected]);
      if (kind === 'read') return subjectsOfRead(names);
      const inputs = [...(document?.inputs ?? []), ...keysIn(members.get('variables'))];
      return subjectsOfWrite(operation?.rootFields ?? [], [...names, ...inputs]);
    },
  };
}

/** Clients send `null`, `""` or `{}` for a parameter that they do not use. */
const isBlank = (value: Json): boolean =>
  kindOf(value) === 'null' || asText(value) === '' || asObject(value)?.size === 0;

const keysIn = (value: Json | undefined): string[] =>
  [...(asObject(value) ?? [])].flatMap(([key, member]) => [key, ...keysIn(member)]);

function hasValue(value: Json): boolean {
  const members = asObject(value);
  if (!members) return kindOf(value) !== 'null';
  return [...members].some(([key, member]) => key !== '__typename' && hasValue(member));
}

/** A field that failed is null in `data`, so a response with only nulls beside its errors, at any depth, has nothing. */
function resultOf(response: Json | undefined): CallResult {
  const data = asObject(memberOf(response, 'data'));
  const errors = asList(memberOf(response, 'errors')) ?? [];
  const hasData = data && (errors.length === 0 || hasValue(data));
  if (response !== undefined && hasData) return response;
  const codes = errors.map((one) => asText(memberAt(one, 'extensions', 'code') ?? memberOf(one, 'type')));
  return codes.some((code) => LASTING_ERROR.test(code ?? '')) ? DENIED : FAILED;
}
