import { setMaxListeners } from 'node:events';
import type { Server } from 'node:http';
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { bearerOf, type AccessControl } from '../auth/access.js';
import type { Caller } from '../auth/caller.js';
import type { Limits } from '../../foundation/config/settings.js';
import type { Address } from '../../foundation/http/address.js';
import { listen, tlsOptions, type Certificates } from '../../foundation/http/listen.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { parseJson } from '../../foundation/json/parse.js';
import { writeJson } from '../../foundation/json/write.js';
import type { Log } from '../../foundation/telemetry/log.js';
import type { ApiCall, ApiReply, BoundEndpoint } from './endpoint.js';
import { toErrorReply, errorReply } from './error-reply.js';
import { Authorizer } from './authorizer.js';
import { openApi } from './openapi.js';

export interface ApiOptions {
  address: Address;
  certificates: Certificates | undefined;
  access: AccessControl;
  endpoints: readonly BoundEndpoint[];
  /** Adds a protocol such as WebSocket to the server. It must close its connections when `closing` aborts. */
  attach?: ((server: Server, authorizer: Authorizer, closing: AbortSignal) => void) | undefined;
  limits: () => Limits;
  log: Log;
}

/** Allowances for the JSON envelope that an API call puts around the payloads it carries. */
const WRAPPER_BYTES = 64 << 10;
const WRAPPER_DEPTH = 4;
const REQUEST_TIMEOUT_MS = 30_000;
const MAX_ID_LENGTH = 500;
const SAFE_HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
};

const noCompiler = (): never => {
  throw new Error('endpoints check their input with zod');
};

export async function startApi(options: ApiOptions): Promise<{ address: Address; close(): Promise<void> }> {
  const { address, certificates, access, endpoints, limits, log } = options;
  const app = fastify({
    https: certificates ? tlsOptions(certificates) : null,
    bodyLimit: limits().maxBodyBytes + WRAPPER_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    return503OnClosing: false,
    routerOptions: { maxParamLength: MAX_ID_LENGTH },
    // No route uses Fastify's schemas, and its default compilers would load Ajv needlessly.
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    frameworkErrors: (_error, _request, reply) =>
      void send(reply, errorReply(400, 'INVALID_REQUEST', 'the URL is malformed')),
  }) as FastifyInstance;

  // Accepting only JSON prevents CSRF: a browser cannot send it to another origin without a CORS preflight.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('application/json', { parseAs: 'buffer' }, (_request, bytes, done) =>
    done(null, bytes),
  );
  app.setNotFoundHandler((_request, reply) =>
    send(reply, errorReply(404, 'NOT_FOUND', 'no such endpoint; see /openapi.json')),
  );
  app.setErrorHandler((error, _request, reply) => send(reply, toErrorReply(error, log)));

  const authorizer = new Authorizer(access, address);
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const callers = new WeakMap<FastifyRequest, Caller | undefined>();
  for (const endpoint of [...endpoints, openApi(endpoints)]) {
    const { method, path, event, takesSpec } = endpoint;
    app.route({
      method,
      url: path.replace(/\{(\w+)\}/g, ':$1'),
      ...(takesSpec && {
        bodyLimit: limits().maxSpecBytes + WRAPPER_BYTES,
        errorHandler: (error, _request, reply) =>
          void send(reply, toErrorReply(error, log, 'limits.maxSpecBytes')),
      }),
      // Authorize before the body is read, so that an unknown caller cannot make the server buffer one.
      onRequest: async (request) =>
        void callers.set(request, await authorizer.authorize(endpoint, request.raw)),
      async handler(request, reply) {
        const caller = callers.get(request);
        const call = { ...callOf(request, options), caller, signal: untilEnd(reply, closing.signal) };
        const handle = () => endpoint.handle(call);
        return send(
          reply,
          await (event && caller
            ? access.audit.around(caller, event, () => ({ target: call.id }), handle)
            : handle()),
        );
      },
    });
  }

  await app.ready();
  options.attach?.(app.server, authorizer, closing.signal);
  return {
    address: await listen(app.server, address),
    close: () =>
      new Promise((resolve) => {
        closing.abort();
        app.server.close(() => resolve());
      }),
  };
}

function callOf(
  { body, query, params, headers }: FastifyRequest,
  { access, limits }: ApiOptions,
): Omit<ApiCall, 'caller' | 'signal'> {
  const maxDepth = limits().maxDepth + WRAPPER_DEPTH;
  const credential = bearerOf(headers.authorization) ?? '';
  const parameters = { ...(params as Record<string, string>) };
  return {
    body: body instanceof Buffer && body.length > 0 ? parseJson(body, { maxDepth }) : undefined,
    query,
    parameters,
    id: parameters.id ?? '',
    headers: access.isSqoinCredential(credential) ? { ...headers, authorization: undefined } : headers,
    recheck: () => access.identify(credential),
  };
}

/** Returns a signal that aborts when the response closes or the server shuts down. */
function untilEnd(reply: FastifyReply, closing: AbortSignal): AbortSignal {
  const ended = new AbortController();
  reply.raw.once('close', () => ended.abort());
  closing.addEventListener('abort', () => ended.abort(), { signal: ended.signal });
  return ended.signal;
}

function send(
  reply: FastifyReply,
  { status = 200, headers = {}, body, contentType }: ApiReply,
): FastifyReply {
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  if (reply.request.protocol === 'https') reply.header('strict-transport-security', 'max-age=15552000');
  return reply
    .status(status)
    .headers({ ...SAFE_HEADERS, ...headers, 'content-type': contentType ?? 'application/json' })
    .send(contentType ? body : writeJson(fromPlain(body)));
}
