// Sqoin calls an upstream itself only for POST /translate and for active health checks. Envoy makes all other calls.
import type { Agent } from 'undici';
import { codeOf } from '../../foundation/util/errors.js';
import {
  FRAMING_HEADERS,
  toHeaderMap,
  toPlainHeaders,
  type HttpRequest,
} from '../../foundation/http/message.js';
import { readAtMost } from '../../foundation/util/read-at-most.js';
import { errorResponse } from './replies.js';
import type { SendUpstream } from './in-process-adapter.js';

export const DEFAULT_TIMEOUT_MS = 15_000;

const RESET_CODES = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH']);

export const isReset = (code: string | undefined): boolean => RESET_CODES.has(code ?? '');

let hostPreservingAgent: Promise<Agent> | undefined;

/** undici would verify the certificate against the `Host` header, which the client chooses. This agent uses the URL's host. */
async function createHostPreservingAgent(): Promise<Agent> {
  const { Agent, buildConnector } = await import('undici');
  const connect = buildConnector({});
  return new Agent({ connect: (options, done) => connect({ ...options, servername: undefined }, done) });
}

/** Certificates are verified, and redirects are not followed. */
export function upstreamAt(
  url: string,
  timeoutMs: number | undefined,
  maxBodyBytes: number,
  preserveHost = false,
): SendUpstream {
  const { origin, pathname } = new URL(url);
  const prefix = pathname.replace(/\/$/, '');
  return async ({ method, host, target, headers, body }: HttpRequest) => {
    const { getGlobalDispatcher } = await import('undici');
    const dispatcher = preserveHost
      ? await (hostPreservingAgent ??= createHostPreservingAgent())
      : getGlobalDispatcher();
    const sent = new Map([...headers].filter(([name]) => !FRAMING_HEADERS.has(name)));
    if (preserveHost && host !== '') sent.set('host', [host]);
    const signal = AbortSignal.timeout(timeoutMs ?? DEFAULT_TIMEOUT_MS);
    try {
      // Origin and path go separately, so that no path can name another host.
      const reply = await dispatcher.request({
        origin,
        path: prefix + target,
        method,
        headers: toPlainHeaders(sent),
        body,
        signal,
      });
      const received = await readAtMost(reply.body, maxBodyBytes);
      if (!received) {
        const problem = `the upstream's response is larger than limits.maxBodyBytes (${maxBodyBytes})`;
        return { response: errorResponse(502, 'BODY_TOO_LARGE', problem), source: 'proxy' };
      }
      const response = { status: reply.statusCode, headers: toHeaderMap(reply.headers), body: received };
      return { response, source: 'upstream' };
    } catch (error) {
      const code = codeOf(error);
      const source = signal.aborted ? 'timeout' : isReset(code) ? 'reset' : 'connect_failure';
      const problem = `the upstream failed: ${source.replace('_', ' ')}${code ? ` (${code})` : ''}`;
      return {
        response: errorResponse(source === 'timeout' ? 504 : 503, 'UPSTREAM_UNAVAILABLE', problem),
        source,
      };
    }
  };
}
