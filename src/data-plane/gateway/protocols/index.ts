// Decides what a request is: which protocol it speaks, whether it reads or writes, and what identifies it.
import type { Limits } from '../../../foundation/config/settings.js';
import { codecFor } from '../../../foundation/http/codecs/index.js';
import { jsonCodec } from '../../../foundation/http/codecs/json.js';
import { contentTypeOf, mediaType } from '../../../foundation/http/media.js';
import { isRead, type HttpRequest } from '../../../foundation/http/message.js';
import type { Json } from '../../../foundation/json/value.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { Route } from '../routing/routes.js';
import { awsJson } from './aws-json.js';
import { graphql } from './graphql.js';
import { jsonRpc } from './json-rpc.js';
import { adjustsParameters, withAdjustedParameters } from './parameters.js';
import type { Call, CallSet, OperationKind, ProtocolProfile } from './profile.js';
import { EVERYTHING } from './subjects.js';

/** A request that none of these recognises is plain HTTP, in which the method says what it does. */
const PROFILES: readonly ProtocolProfile[] = [awsJson, graphql, jsonRpc];

/** A body with none of these is not worth parsing for the profiles. */
const TELLTALE_KEYS = /"(jsonrpc|params|query|persistedQuery|operationName|variables|documentId|doc_id)"/;
const GRAPHQL_TEXT = 'application/graphql';

interface Operation {
  kind: OperationKind;
  callSet: CallSet | undefined;
  isUncertain: boolean;
}

/** Whether the body of this request may show that it is GraphQL or JSON-RPC. */
export function mayHoldCalls({ method, headers }: HttpRequest): boolean {
  if (method !== 'POST') return false;
  const type = mediaType(headers);
  return type === GRAPHQL_TEXT || codecFor(type) === jsonCodec;
}

/** `request` has its body only if all of it was seen. */
export function recogniseCalls(request: HttpRequest, limits: Limits): CallSet | undefined {
  const body = parsedBody(request, limits);
  for (const profile of PROFILES) {
    const callSet = profile(request, body);
    if (callSet) return callSet;
  }
  return undefined;
}

function parsedBody(request: HttpRequest, { maxDepth }: Limits): Json | undefined {
  const { headers, body } = request;
  if (!body || !mayHoldCalls(request) || headers.has('content-encoding')) return undefined;
  if (mediaType(headers) === GRAPHQL_TEXT) return new Map([['query', body.toString()]]);
  if (!TELLTALE_KEYS.test(body.toString('latin1'))) return undefined;
  try {
    return jsonCodec.decode(body, { maxDepth, contentType: contentTypeOf(headers) });
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}

/** Combines what the request shows with what its route declares. */
export function operationOf(request: HttpRequest, recognised: CallSet | undefined, route: Route): Operation {
  const { key } = route.settings;
  const callSet = recognised ?? plainCall(request, route);
  if (!callSet) return { kind: kindOfMethod(request.method), callSet, isUncertain: false };
  const kinds = callSet.calls.map((call) => kindOfCall(call, callSet, route));
  const calls = callSet.calls.map((call, index) => ({
    ...call,
    kind: kinds[index],
    request: withAdjustedParameters(call.request, key),
  }));
  return {
    kind: kinds.includes('write') ? 'write' : kinds.includes('other') ? 'other' : 'read',
    callSet: { ...callSet, calls },
    isUncertain: kinds.includes(undefined),
  };
}

const kindOfMethod = (method: string): OperationKind =>
  isRead(method) ? 'read' : method === 'OPTIONS' || method === 'TRACE' ? 'other' : 'write';

/** A plain request counts as a call if its route makes it a read, or changes its key. */
function plainCall(request: HttpRequest, { settings: { reads, key, offline } }: Route): CallSet | undefined {
  const isDeclared = reads === true && request.method === 'POST';
  const kind = isDeclared ? 'read' : kindOfMethod(request.method);
  if (!isDeclared && !(adjustsParameters(key) && (kind === 'read' || offline === 'predict')))
    return undefined;
  return {
    protocol: 'rest',
    calls: [{ name: undefined, kind, request, subjects: () => [EVERYTHING] }],
    isBatch: false,
  };
}

function kindOfCall({ name, kind }: Call, { protocol }: CallSet, route: Route): OperationKind | undefined {
  if (kind) return kind;
  const { reads, offline } = route.settings;
  if (reads === true || (name !== undefined && route.isDeclaredRead(name))) return 'read';
  if (protocol === 'graphql') return undefined;
  // A route that lists no reads has made all of its POSTs answerable with `offline: predict`.
  return reads === undefined && offline === 'predict' ? 'read' : 'write';
}
