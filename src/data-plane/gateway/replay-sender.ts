// A queued request is sent the way it came, through Envoy or as `POST /translate` sends it, so it passes the pipeline again.
import { codeOf } from '../../foundation/util/errors.js';
import {
  FRAMING_HEADERS,
  header,
  toHeaderMap,
  toPlainHeaders,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { readAtMost } from '../../foundation/util/read-at-most.js';
import type { Deliver } from '../write-queue/delivery-worker.js';
import type { Delivery } from '../write-queue/delivery.js';
import type { WriteQueue } from '../write-queue/write-queue.js';
import { hasFailedCall } from './call-observations.js';
import { recogniseCalls } from './protocols/index.js';
import type { Gateway } from './gateway.js';
import { REPLAY_HEADER, errorResponse } from './replies.js';
import { runInProcess } from './in-process-adapter.js';
import { DEFAULT_TIMEOUT_MS, isReset, upstreamAt } from './upstream.js';

/** Added to the route's timeout, so that Envoy's own timeout comes first. */
const TIMEOUT_MARGIN_MS = 60_000;

export function replaySender(gateway: Gateway, writes: WriteQueue, envoyUrl: string | undefined): Deliver {
  const send: Deliver = async (queued, isDirect) => {
    const kept = [...queued.headers].filter(
      ([name]) => !FRAMING_HEADERS.has(name) && !name.startsWith('x-envoy-'),
    );
    const request = {
      ...queued,
      headers: new Map(kept).set(REPLAY_HEADER, [writes.replayTokenFor(queued.method)]),
    };
    const { url, preserveHost, timeoutMs = DEFAULT_TIMEOUT_MS } = gateway.match(request).route.upstream;
    const { maxBodyBytes } = gateway.limits;
    // In a mesh, Envoy takes every connection that leaves the pod.
    const baseUrl = isDirect ? url : envoyUrl === 'mesh' ? `http://${request.host}` : envoyUrl;
    if (baseUrl === undefined || !URL.canParse(baseUrl)) return failed('unsent');
    if (!isDirect) return throughEnvoy(baseUrl, request, timeoutMs + TIMEOUT_MARGIN_MS, maxBodyBytes);
    const upstream = upstreamAt(baseUrl, timeoutMs, maxBodyBytes, preserveHost);
    return deliveryOf(
      (await runInProcess(gateway, request, { kind: 'replay', url: baseUrl }, upstream)).response,
    );
  };
  return async (queued, isDirect) => {
    const delivery = await send(queued, isDirect);
    const callSet = recogniseCalls(queued, gateway.limits);
    return {
      ...delivery,
      hasFailedCall: callSet && (await hasFailedCall(callSet, delivery.response, gateway.limits)),
    };
  };
}

async function throughEnvoy(
  url: string,
  { method, host, target, headers, body }: HttpRequest,
  timeoutMs: number,
  maxBodyBytes: number,
): Promise<Delivery> {
  const { getGlobalDispatcher } = await import('undici');
  const signal = AbortSignal.timeout(timeoutMs);
  const options = {
    origin: new URL(url).origin,
    path: target,
    method,
    headers: { ...toPlainHeaders(headers), host },
    body,
    signal,
  };
  let response: HttpResponse | undefined;
  try {
    const reply = await getGlobalDispatcher().request(options);
    response = { status: reply.statusCode, headers: toHeaderMap(reply.headers) };
    return deliveryOf({ ...response, body: await readAtMost(reply.body, maxBodyBytes) });
  } catch (error) {
    // If only the body was lost, the headers still say what became of the write.
    if (response) return deliveryOf(response);
    return failed(signal.aborted ? 'hung' : isReset(codeOf(error)) ? 'interrupted' : 'unsent');
  }
}

/** A response without the header was made by a filter before the request got as far as the router. */
function deliveryOf(response: HttpResponse): Delivery {
  const [result, status] = header(response.headers, REPLAY_HEADER)?.split(' ') ?? [];
  const known = (['answered', 'unsent', 'hung', 'unknown'] as const).find((one) => one === result);
  const headers = new Map([...response.headers].filter(([name]) => name !== REPLAY_HEADER));
  return {
    result: known ?? 'stopped',
    status: Number(status ?? response.status),
    response: { ...response, headers },
  };
}

function failed(result: Delivery['result']): Delivery {
  return {
    result,
    status: 503,
    response: errorResponse(503, 'UPSTREAM_UNAVAILABLE', 'Envoy gave no answer'),
  };
}
