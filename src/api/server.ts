import { createHash, timingSafeEqual } from 'node:crypto';
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { SqoinError, codeOf } from '../errors.js';
import { isLoopback, type Address } from '../http/address.js';
import { listen, tlsOptions, type Certificates } from '../http/listen.js';
import { fromPlain } from '../json/convert.js';
import { parseJson } from '../json/parse.js';
import { JsonError } from '../json/scan.js';
import type { Json } from '../json/value.js';
import { writeJson } from '../json/write.js';
import { bridge } from './bridge.js';
import { ApiError, type ApiContext, type Endpoint, type Reply } from './endpoint.js';
import { addLog, listLogs } from './logs.js';
import { MAPPING_ENDPOINTS } from './mappings.js';
import { openApi } from './openapi.js';
import { REPLAY_ENDPOINTS } from './replays.js';
import { health, metrics, ready, status } from './status.js';
import { translate } from './translate.js';

export interface ApiOptions {
  address: Address;
  certificates: Certificates | undefined;
  adminToken: string | undefined;
  context: ApiContext;
}

const ENDPOINTS = [
  translate,
  bridge,
  status,
  listLogs,
  addLog,
  ...MAPPING_ENDPOINTS,
  ...REPLAY_ENDPOINTS,
  health,
  ready,
  metrics,
];
/** For what a call wraps around its bodies. */
const WRAPPER_BYTES = 64 << 10;
const WRAPPER_DEPTH = 2;
const REQUEST_TIMEOUT_MS = 30_000;
const STATUS_BY_CODE: Readonly<Record<string, number>> = {
  NOT_FOUND: 404,
  WRONG_STATE: 409,
  INVALID_MAPPING: 422,
};

const noCompiler = (): never => {
  throw new Error('endpoints check their input with zod');
};

export async function startApi(options: ApiOptions): Promise<{ address: Address; close(): Promise<void> }> {
  const { address, certificates, adminToken, context } = options;
  const limits = () => context.gateway().services.limits;
  const app = fastify({
    https: certificates ? tlsOptions(certificates) : null,
    bodyLimit: limits().maxBodyBytes + WRAPPER_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    return503OnClosing: false,
    // No route has a schema of Fastify's, and its own compilers would load Ajv for nothing.
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
    frameworkErrors: (_error, _request, reply) =>
      void send(reply, failure(400, 'INVALID_REQUEST', 'the URL is malformed')),
  }) as FastifyInstance;

  // Only JSON is taken, which a web page cannot send to another origin without asking first.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('application/json', { parseAs: 'buffer' }, (_request, bytes, done) =>
    done(null, bytes),
  );
  app.setNotFoundHandler((_request, reply) =>
    send(reply, failure(404, 'NOT_FOUND', 'no such endpoint; see /openapi.json')),
  );
  app.setErrorHandler((error, _request, reply) => send(reply, explain(error, context)));

  // A web page can point its own name at loopback, but it cannot hide that name from the Host header.
  const isLocal = ({ hostname }: FastifyRequest) =>
    'socketPath' in address || (isLoopback(address.host) && isLoopback(hostname.replace(/^\[|\]$/g, '')));
  const isAdmin = ({ headers }: FastifyRequest) =>
    adminToken !== undefined &&
    sameText(/^Bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1] ?? '', adminToken);
  const admit = ({ access }: Endpoint, request: FastifyRequest): ApiError | undefined => {
    if (access === 'open' || (access === 'local' && isLocal(request)) || isAdmin(request)) return undefined;
    const unset = adminToken === undefined ? ', and SQOIN_ADMIN_TOKEN is not set' : '';
    return new ApiError(401, 'UNAUTHORIZED', `this needs the admin token as a bearer token${unset}`);
  };

  for (const endpoint of [...ENDPOINTS, openApi(ENDPOINTS)]) {
    app.route({
      method: endpoint.method,
      url: endpoint.path.replace('{id}', ':id'),
      // Before the body is read.
      onRequest: (request, _reply, done) => done(admit(endpoint, request)),
      async handler(request, reply) {
        const maxDepth = limits().maxDepth + WRAPPER_DEPTH;
        const body: Json | undefined =
          request.body instanceof Buffer && request.body.length > 0
            ? parseJson(request.body, { maxDepth })
            : undefined;
        const headers = isAdmin(request) ? { ...request.headers, authorization: undefined } : request.headers;
        const { id = '' } = request.params as { id?: string };
        return send(reply, await endpoint.handle({ body, query: request.query, id, headers }, context));
      },
    });
  }

  await app.ready();
  return {
    address: await listen(app.server, address),
    close: () =>
      new Promise((resolve) => {
        app.server.close(() => resolve());
      }),
  };
}

function send(reply: FastifyReply, { status = 200, headers = {}, body, contentType }: Reply): FastifyReply {
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  return reply
    .status(status)
    .headers({ ...headers, 'content-type': contentType ?? 'application/json', 'cache-control': 'no-store' })
    .send(contentType ? body : writeJson(fromPlain(body)));
}

function failure(status: number, code: string, error: string): Reply {
  return { status, body: { error, code } };
}

function explain(error: unknown, context: ApiContext): Reply {
  if (error instanceof ApiError) return failure(error.status, error.code, error.message);
  if (error instanceof JsonError) return failure(400, error.code, error.message);
  if (error instanceof SqoinError)
    return failure(
      STATUS_BY_CODE[error.code] ?? (error.code.startsWith('STORE_') ? 503 : 502),
      error.code,
      error.message,
    );
  const code = codeOf(error);
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE')
    return failure(413, 'BODY_TOO_LARGE', 'the body is larger than limits.maxBodyBytes');
  if (code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE')
    return failure(415, 'NOT_JSON', 'send content-type: application/json');
  if (code?.startsWith('FST_ERR_CTP') || code === 'ECONNRESET')
    return failure(400, 'INVALID_REQUEST', 'the body cannot be read');
  context.gateway().services.log.error({ err: error }, 'An API call failed');
  return failure(500, 'INTERNAL', 'Sqoin failed; its log has the cause');
}

/** Takes the same time wherever the two differ. */
function sameText(a: string, b: string): boolean {
  const hash = (text: string) => createHash('sha256').update(text).digest();
  return timingSafeEqual(hash(a), hash(b));
}
