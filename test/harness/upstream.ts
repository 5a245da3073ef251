import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { atEnd } from './cleanup.js';
import { freePort } from './process.js';

export const JSON_TYPE = { 'content-type': 'application/json' };

export const echo = ({ body }) => ({ body });

/**
 * Starts a server that records each request and answers as `upstream.answer` says:
 * `{ status, headers, body | json, chunked }`, or nothing if it has used the response itself.
 */
export async function startUpstream(answer = echo, tls = undefined) {
  const port = await freePort();
  const server = (tls ? https : http).createServer(tls ?? {}, async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const seen = {
      method: request.method,
      url: request.url,
      headers: request.headers,
      body,
      text: body.toString(),
    };
    upstream.requests.push(seen);
    const reply = await upstream.answer(seen, response);
    if (!reply) return;
    const bytes = Buffer.from(reply.json === undefined ? (reply.body ?? '') : JSON.stringify(reply.json));
    const length = reply.chunked || reply.status === 204 ? {} : { 'content-length': bytes.length };
    response.writeHead(reply.status ?? 200, {
      ...(reply.bare ? {} : JSON_TYPE),
      ...length,
      ...reply.headers,
    });
    if (!reply.chunked) response.end(bytes);
    else response.write(bytes.subarray(0, 3), () => setTimeout(() => response.end(bytes.subarray(3)), 20));
  });
  // Idle connections stay open, so that no request can race with the closing of one.
  server.keepAliveTimeout = 0;
  const upstream = {
    server,
    port,
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    answer,
    requests: [],
    get last() {
      return upstream.requests.at(-1);
    },
    async start() {
      if (!server.listening) await once(server.listen(port, '127.0.0.1'), 'listening');
    },
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
    /** Forgets the requests, restores the first `answer`, and starts the server if it is stopped. */
    async reset() {
      upstream.answer = answer;
      upstream.requests = [];
      await upstream.start();
    },
  };
  await upstream.start();
  atEnd(() => upstream.stop());
  return upstream;
}
