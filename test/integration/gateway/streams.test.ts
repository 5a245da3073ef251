// Streams are neither delayed nor changed. Each test would hang if a body were buffered.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { Client, Server, ServerCredentials, credentials } from '@grpc/grpc-js';
import { beforeAll, describe, expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { atEnd } from '../../harness/cleanup.js';
import { freePort, tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const config = {
  routes: [
    {
      name: 'mapped',
      match: { path: '/mapped/**' },
      request: { mapping: RENAME },
      response: { mapping: RENAME },
    },
  ],
};

describe.skipIf(!tools.envoy)('streaming traffic', () => {
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream();
    new WebSocketServer({ server: upstream.server }).on('connection', (socket) =>
      socket.on('message', (message) => socket.send(`heard ${message}`)),
    );
    proxy = await startProxy(upstream, { config });
  });

  test.each(['/mapped/socket', '/socket'])('a WebSocket on %s carries messages unchanged', async (path) => {
    const socket = new WebSocket(`ws://127.0.0.1:${proxy.port}${path}`);
    await once(socket, 'open');
    for (const message of ['{"a":1}', '{"a":2}']) {
      socket.send(message);
      expect(String((await once(socket, 'message'))[0])).toBe(`heard ${message}`);
    }
    socket.close();
    await once(socket, 'close');
  });

  test.each([
    ['/mapped/events', 'text/event-stream', 'data: {"a":1}\n\n'],
    ['/events', 'text/event-stream', 'data: {"a":1}\n\n'],
    ['/watch', 'application/json', '{"a":1}\n'],
  ])('%s in %s arrives piece by piece', async (path, type, piece) => {
    let open;
    upstream.answer = (_, response) =>
      void (open = response.writeHead(200, { 'content-type': type })).write(piece);
    const [response] = await once(http.get(proxy.url + path, { agent: false }), 'response');
    expect(String((await once(response, 'data'))[0])).toBe(piece);
    response.pause();
    open.end(piece);
    expect(await text(response)).toBe(piece);
  });

  test('a request that ends in trailers is still mapped', async () => {
    await upstream.reset();
    const session = http2.connect(proxy.url);
    const headers = { ':method': 'POST', ':path': '/mapped/x', 'content-type': 'application/json' };
    const stream = session.request(headers, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'x-checksum': '1' })).end('{"a":1}');
    expect(await text(stream)).toBe('{"b":1}');
    expect(upstream.last.text).toBe('{"b":1}');
    session.close();
  });

  test('a bidirectional gRPC call carries each message at once and unchanged', async () => {
    const same = (bytes) => bytes;
    const method = {
      path: '/mapped/Talk',
      requestStream: true,
      responseStream: true,
      requestDeserialize: same,
      responseSerialize: same,
    };
    const server = new Server();
    server.addService(
      { talk: method },
      { talk: (call) => call.on('data', (bytes) => call.write(bytes)).on('end', () => call.end()) },
    );
    const port = await freePort();
    await new Promise((resolve) =>
      server.bindAsync(`127.0.0.1:${port}`, ServerCredentials.createInsecure(), resolve),
    );
    atEnd(() => server.forceShutdown());
    const grpcProxy = await startProxy({ url: `http://127.0.0.1:${port}` }, { config });

    const client = new Client(`127.0.0.1:${grpcProxy.port}`, credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
    });
    const call = client.makeBidiStreamRequest(method.path, same, same);
    for (const message of ['{"a":1}', '{"a":2}']) {
      call.write(Buffer.from(message));
      expect(String((await once(call, 'data'))[0])).toBe(message);
    }
    call.end();
    expect((await once(call, 'status'))[0].code).toBe(0);
    client.close();
  });
});
