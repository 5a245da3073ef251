import { unescape } from 'node:querystring';
import { queryAsJson, splitTarget } from '../../foundation/http/query.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import type { StoredRequest } from './recording.js';

/** `{ method, path, query, body }`: a request as an embedder or a model reads it. Headers are left out. */
export function requestDocument({ method, target, body }: StoredRequest): JsonObject {
  const { path, query } = splitTarget(target);
  const document = new Map<string, Json>([
    ['method', method],
    ['path', unescape(path)],
  ]);
  if (query !== '') document.set('query', queryAsJson(query));
  if (body === undefined) return document;
  try {
    return document.set('body', parseStored(body));
  } catch {
    // A stored body that is not JSON is XML or a form. Personal data in XML could not be masked, so that is left out.
    return body.includes('<') ? document : document.set('body', queryAsJson(body));
  }
}

const MAX_EMBEDDED_BODY = 64 << 10;

/** An embedder looks at the start of a body at most, so a large one is not worth parsing. */
export function embeddedDocument(request: StoredRequest): JsonObject {
  return requestDocument(
    (request.body?.length ?? 0) > MAX_EMBEDDED_BODY ? { ...request, body: undefined } : request,
  );
}
