import { SqoinError } from '../foundation/util/errors.js';
import { callApi, type Remote } from '../foundation/http/call-api.js';
import { asText, memberAt } from '../foundation/json/parse.js';
import type { Json, JsonPath } from '../foundation/json/value.js';
import { secretFor } from '../app/environment.js';

const TIMEOUT_MS = 30_000;
/** Registry calls get longer, because some of them wait for an LLM. */
const REGISTRY_TIMEOUT_MS = 300_000;

/** Returns the text at a path in an API reply, or an empty string if there is none. */
export const textAt = (reply: Json, ...path: JsonPath): string => asText(memberAt(reply, ...path)) ?? '';

/** Calls the HTTP API of a running sidecar as its administrator. */
export async function callAdmin(
  url: string,
  method: 'GET' | 'POST',
  path: string,
  body?: Json,
): Promise<Json> {
  const credential = secretFor('SQOIN_ADMIN_TOKEN', url);
  if (credential === undefined)
    throw new SqoinError('UNAUTHORIZED', "set SQOIN_ADMIN_TOKEN to the sidecar's admin token");
  return callApi({ url, credential, setting: '--url', timeoutMs: TIMEOUT_MS }, method, path, body);
}

/** Describes the registry for `callApi`, with the key from the environment. */
export function registryAt(url: string): Remote {
  const credential = secretFor('SQOIN_REGISTRY_KEY', url) ?? secretFor('SQOIN_ADMIN_TOKEN', url);
  if (credential === undefined)
    throw new SqoinError('UNAUTHORIZED', 'set SQOIN_REGISTRY_KEY to an API key of the registry');
  return { url, credential, setting: '--url', timeoutMs: REGISTRY_TIMEOUT_MS };
}
