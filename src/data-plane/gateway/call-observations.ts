// Turns the observation of a GraphQL, JSON-RPC or declared read into one update of the cache for each of its calls.
import type { Limits } from '../../foundation/config/settings.js';
import { jsonCodec } from '../../foundation/http/codecs/json.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import { contentTypeOf } from '../../foundation/http/media.js';
import { isSuccess, withBody, withHeaders, type HttpResponse } from '../../foundation/http/message.js';
import type { Json } from '../../foundation/json/value.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { Observation } from '../recording/recording.js';
import { callContext } from './exchange.js';
import { DENIED, FAILED, type CallSet } from './protocols/profile.js';

/** `whole` is the exchange as it happened, and `update` is what its status and headers mean for the cache. */
export async function observeCalls(
  whole: Observation,
  update: NonNullable<Observation['cacheUpdate']>,
  { calls, results, isBatch }: CallSet,
  limits: Limits,
): Promise<Observation[]> {
  const { consumerResponse } = whole;
  const body = results && update === 'store' ? await parsedBody(consumerResponse, limits) : undefined;
  const split = body === undefined ? undefined : results?.split(body.json);
  return calls.flatMap((call, index) => {
    const result = split?.[index];
    // A 200 that holds only errors is a passing failure, which leaves the last good answer in place.
    if (result === FAILED || (results && update === 'redirect')) return [];
    const isAnswer = result !== undefined && result !== DENIED;
    const bytes = isAnswer && (result === body?.json ? body.bytes : jsonCodec.encode(result));
    const response = bytes
      ? withHeaders(withBody(consumerResponse, bytes), { 'content-encoding': undefined })
      : consumerResponse;
    return {
      ...whole,
      ...callContext(whole, call.request),
      cacheUpdate: results && !isAnswer && (update === 'store' || isBatch) ? 'withdraw' : update,
      isLogged: false,
      call: { isCounted: !whole.isLogged && index === 0 },
      invalidation: undefined,
      serverResponse: undefined,
      consumerResponse: response,
    };
  });
}

/** Whether a successful response holds only errors for one of its calls. */
export async function hasFailedCall(
  { results }: CallSet,
  response: HttpResponse,
  limits: Limits,
): Promise<boolean> {
  const body = results && (await parsedBody(response, limits));
  return (
    body !== undefined && (results?.split(body.json) ?? []).some((one) => one === FAILED || one === DENIED)
  );
}

async function parsedBody(
  { status, headers, body }: HttpResponse,
  { maxDecompressedBytes, maxDepth }: Limits,
): Promise<{ json: Json; bytes: Buffer } | undefined> {
  if (!isSuccess(status) || !body) return undefined;
  try {
    const bytes = await decodeBody(body, headers, maxDecompressedBytes);
    return { json: jsonCodec.decode(bytes, { maxDepth, contentType: contentTypeOf(headers) }), bytes };
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}
