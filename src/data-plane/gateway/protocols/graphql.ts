// GraphQL over HTTP, with Apollo's persisted queries and batches.
import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { readGraphql, type GraphqlDocument } from '../../../foundation/graphql/document.js';
import type { HttpRequest } from '../../../foundation/http/message.js';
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
const LASTING_ERROR = /^(UNAUTHENTICATED|UNAUTHORI[SZ]ED|FORBIDDEN|ACCESS_DENIED|NOT_FOUND)$/i;

/** The documents that clients have sent with their hashes. Each hash was checked, so no client can mislabel another's. */
const persisted = new LRUCache<string, GraphqlDocument>({
  maxSize: 2 << 20,
  sizeCalculation: ({ canonical }) => 2 * canonical.length + 500,
});

export const graphql: ProtocolProfile = (request, body) => {
  const { method, target } = request;
  const calls =
    method === 'GET' ? callsInQuery(request) : method === 'POST' ? callsInBody(request, body) : undefined;
  const isBatch = asList(body) !== undefined;
  if (calls)
    return {
      protocol: 'graphql',
      calls,
      isBatch,
      results: {
        split: (response) => calls.map((_, at) => resultOf(isBatch ? memberOf(response, at) : response)),
        isAnswer: (result) => resultOf(result) === result,
        join: (answers) => (isBatch ? [...answers] : (answers[0] ?? null)),
      },
    };
  // What Sqoin cannot read, such as a file upload, may be a mutation.
  const isUnread = method === 'POST' && GRAPHQL_PATH.test(splitTarget(target).path);
  const unread: Call = { name: undefined, kind: 'write', request, subjects: () => [EVERYTHING] };
  return isUnread ? { protocol: 'graphql', calls: [unread], isBatch } : undefined;
};

function callsInQuery(request: HttpRequest): Call[] | undefined {
  if (!/[?&](query|extensions|documentId)=/.test(request.target)) return undefined;
  const { path, query } = splitTarget(request.target);
  const all = parseQuery(query);
  const given = new Map<string, Json>();
  for (const { name, value } of all.filter(({ name }) => PARAMETERS.has(name))) {
    if (given.has(name)) return undefined;
    given.set(name, name === 'variables' || name === 'extensions' ? (tryParseJson(value) ?? value) : value);
  }
  const others = formatQuery(all.filter(({ name }) => !PARAMETERS.has(name)));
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
  const members = new Map([...(given ?? [])].filter(([, value]) => !isBlank(value)));
  if ([...members.keys()].some((key) => !PARAMETERS.has(key))) return undefined;
  const text = asText(members.get('query'));
  const digest = asText(memberAt(members, 'extensions', 'persistedQuery', 'sha256Hash'));
  // Many APIs have an `id`, so it names a stored document only on a path that says GraphQL.
  const hasId = ['documentId', 'id', 'doc_id'].some((key) => members.has(key));
  const isStored = digest !== undefined || (hasId && GRAPHQL_PATH.test(splitTarget(target).path));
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

/** A field that failed is null in `data`, so a response whose fields are all null beside its errors has nothing. */
function resultOf(response: Json | undefined): CallResult {
  const data = asObject(memberOf(response, 'data'));
  const errors = asList(memberOf(response, 'errors')) ?? [];
  const hasData = data && (errors.length === 0 || [...data.values()].some((one) => kindOf(one) !== 'null'));
  if (response !== undefined && hasData) return response;
  const codes = errors.map((one) => asText(memberAt(one, 'extensions', 'code') ?? memberOf(one, 'type')));
  return codes.some((code) => LASTING_ERROR.test(code ?? '')) ? DENIED : FAILED;
}
