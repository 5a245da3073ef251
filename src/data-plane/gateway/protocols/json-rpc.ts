// JSON-RPC over HTTP, with batches.
import type { HttpRequest } from '../../../foundation/http/message.js';
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import { kindOf, type Json } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import {
  FAILED,
  MAX_BATCH_CALLS,
  asJsonPost,
  type Call,
  type CallResult,
  type ProtocolProfile,
} from './profile.js';
import { subjectsOfRead, subjectsOfWrite } from './subjects.js';

export const jsonRpc: ProtocolProfile = (request, body) => {
  const batch = asList(body);
  const items = batch ?? (body === undefined ? [] : [body]);
  if (request.method !== 'POST' || items.length === 0 || !items.every(isCall)) return undefined;
  const ids = items.map((item) => memberOf(item, 'id'));
  // Results are matched to calls by id, which must therefore be distinct. A notification has none, and gets no result.
  const isMatchable =
    items.length <= MAX_BATCH_CALLS &&
    ids.every((id) => id !== undefined) &&
    new Set(ids.map(keyOf)).size === ids.length;
  const calls = items.slice(0, MAX_BATCH_CALLS).map((item) => callOf(request, item, isMatchable));
  return {
    protocol: 'json-rpc',
    calls,
    isBatch: batch !== undefined,
    results: isMatchable
      ? {
          split(response) {
            const byId = new Map(
              (asList(response) ?? [response]).map((one) => [keyOf(memberOf(one, 'id')), one]),
            );
            return ids.map((id) => resultOf(byId.get(keyOf(id))));
          },
          isAnswer: (result) => resultOf(result) !== FAILED,
          join(answers) {
            const replies = answers.map((answer, at) => withId(answer, ids[at] ?? null));
            return batch ? replies : (replies[0] ?? null);
          },
        }
      : undefined,
  };
};

function isCall(item: Json): boolean {
  if (kindOf(memberOf(item, 'method') ?? null) !== 'string') return false;
  const version = asText(memberOf(item, 'jsonrpc'));
  if (version !== undefined) return version === '2.0' || version === '1.0';
  // Version 1.0 need not name itself, so it is known by having exactly these three members.
  return (
    asObject(item)?.size === 3 &&
    asList(memberOf(item, 'params')) !== undefined &&
    memberOf(item, 'id') !== undefined
  );
}

const keyOf = (id: Json | undefined): string => (id === undefined ? '' : compactJson(id));

const withId = (message: Json, id: Json): Json => new Map(asObject(message)).set('id', id);

function callOf(request: HttpRequest, item: Json, isMatchable: boolean): Call {
  const name = asText(memberOf(item, 'method')) ?? '';
  const members = new Map(asObject(item));
  members.delete('id');
  return {
    name,
    kind: isMatchable ? undefined : 'write',
    request: asJsonPost(request, request.target, members),
    subjects: (kind) => (kind === 'read' ? subjectsOfRead([name]) : subjectsOfWrite([name])),
  };
}

/** The id is stored as null, so that an unchanged result is an unchanged recording. */
function resultOf(reply: Json | undefined): CallResult {
  const hasFailed = kindOf(memberOf(reply, 'error') ?? null) !== 'null';
  return reply === undefined || hasFailed || memberOf(reply, 'result') === undefined
    ? FAILED
    : withId(reply, null);
}
