import type { z } from 'zod';
import type { Gateway } from '../../data-plane/gateway/gateway.js';
import { runInProcess } from '../../data-plane/gateway/in-process-adapter.js';
import { upstreamAt } from '../../data-plane/gateway/upstream.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import {
  BYTE_VALIDATORS,
  FRAMING_HEADERS,
  header,
  isRead,
  toPlainHeaders,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { asObject, parseJson } from '../../foundation/json/parse.js';
import { JsonError } from '../../foundation/json/scan.js';
import { kindOf, type Json } from '../../foundation/json/value.js';
import { errorBody, translateRequest, translateResponse } from './contract.js';
import { ApiError, checkBody, describedMessage, type ApiEndpoint } from './endpoint.js';

type Context = z.output<typeof translateRequest>['context'];

export const translateEndpoint: ApiEndpoint = {
  method: 'POST',
  path: '/translate',
  summary: "Send a consumer's request through its route, to the route's upstream",
  access: 'local',
  body: translateRequest,
  response: translateResponse,
  failure: errorBody.or(translateResponse),
  async handle({ body, headers: callHeaders }, api) {
    const { gateway, isInMesh } = api.dataPlane();
    const { context } = checkBody(translateRequest, body);
    const members = asObject(body);
    const request = describedRequest(gateway, context, members?.get('payload'));
    const { authorization } = callHeaders;
    if (authorization && !request.headers.has('authorization'))
      request.headers.set('authorization', [authorization]);

    const { name, upstream, dummy } = gateway.match(request).route;
    if ((context.route ?? name) !== name) {
      throw new ApiError(400, 'WRONG_ROUTE', `this method and path belong to the route "${name}"`);
    }
    if (upstream.url === undefined && !dummy)
      throw new ApiError(400, 'NO_UPSTREAM', `the route "${name}" has no upstream.url`);
    if (isInMesh && !dummy) {
      throw new ApiError(
        400,
        'IN_MESH',
        'the mesh would translate this call a second time; call the upstream itself',
      );
    }
    const { maxBodyBytes, maxDecompressedBytes } = gateway.limits;
    const { response, exchange } = await runInProcess(
      gateway,
      request,
      { kind: 'api', url: upstream.url },
      (sent) => upstreamAt(upstream.url ?? '', upstream.timeoutMs, maxBodyBytes, upstream.preserveHost)(sent),
    );

    const { mode } = exchange;
    const payload = await payloadOf(response, Math.max(maxBodyBytes, maxDecompressedBytes));
    if (mode === 'refused' || mode === 'failed') return { status: response.status, body: payload };
    const kept = [...response.headers].filter(
      ([key]) => !FRAMING_HEADERS.has(key) && !BYTE_VALIDATORS.includes(key) && key !== 'content-encoding',
    );
    const returned = new Map<string, unknown>([
      ...[...(asObject(members?.get('context')) ?? [])].filter(([key]) => key !== 'method' && key !== 'path'),
      ...Object.entries({
        processedBy: 'sqoin',
        offlineMode: mode !== 'live' && mode !== 'dummy',
        dummyMode: mode === 'dummy',
        timestamp: new Date().toISOString(),
        route: name,
        status: response.status,
        headers: toPlainHeaders(new Map(kept)),
      }),
    ]);
    const own = kept
      .filter(([key]) => key.startsWith('x-sqoin-'))
      .map(([key, values]) => [key, values.join()] as const);
    return {
      // A status that allows no body, or that would send the caller elsewhere, is told in the context only.
      status: response.status >= 204 && response.status < 400 ? 200 : response.status,
      headers: Object.fromEntries(own),
      body: { context: returned, payload },
    };
  },
};

/** What the context leaves out comes from the route that it names, or from the only route there is. */
function describedRequest(gateway: Gateway, context: Context, payload: Json | undefined): HttpRequest {
  const configured = gateway.routes.filter(({ isConfigured }) => isConfigured);
  const onlyRoute = configured.length === 1 && context.path === undefined ? configured[0] : undefined;
  const route =
    context.route === undefined ? onlyRoute : gateway.routes.find(({ name }) => name === context.route);
  if (context.route !== undefined && !route)
    throw new ApiError(404, 'NO_SUCH_ROUTE', 'context.route names no route');

  const target = context.path ?? (route?.match.path.names.length === 0 ? route.match.path.text : undefined);
  if (target === undefined)
    throw new ApiError(400, 'INVALID_REQUEST', 'context.path is needed to tell the route');
  const hasPayload = payload !== undefined && kindOf(payload) !== 'null';
  const methods = route?.match.methods;
  const usual = hasPayload ? 'POST' : 'GET';
  const method =
    context.method?.toUpperCase() ?? (methods?.includes(usual) === false ? (methods[0] ?? usual) : usual);

  // Callers of a generic endpoint tend to send `{}` where they mean no body.
  const isEmptyRead = isRead(method) && asObject(payload)?.size === 0;
  const message = describedMessage(context.headers, hasPayload && !isEmptyRead ? payload : undefined);
  const host = header(message.headers, 'host') ?? route?.settings.match.host ?? '';
  return { ...message, method, target, host };
}

/** A body that is not JSON is given as text. */
async function payloadOf({ body, headers }: HttpResponse, maxBytes: number): Promise<Json> {
  const bytes = body && (await decodeBody(body, headers, maxBytes * 4));
  if (!bytes?.length) return null;
  try {
    return parseJson(bytes);
  } catch (error) {
    if (error instanceof JsonError) return bytes.toString();
    throw error;
  }
}
