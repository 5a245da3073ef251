// The contract that both gRPC transports keep, checked with Node's own HTTP/2 client.
import { once } from 'node:events';
import http2 from 'node:http2';
import { connect, createServer } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import {
  ErrorCode,
  FrameReader,
  FrameType,
  uint32s,
} from '../../../../src/data-plane/extproc/transport/builtin/frames.js';
import { loadMethod } from '../../../../src/data-plane/extproc/transport/builtin/transport.js';
import { TRANSPORTS, chooseTransport } from '../../../../src/data-plane/extproc/transport/choose.js';
import { atEnd } from '../../../harness/cleanup.js';
import { PREFACE, PROCESS, frame, prefixed } from '../../../harness/http2.js';

const { resolvedRequestType: Request, resolvedResponseType: Response } = loadMethod(PROCESS);
const message = (text) => prefixed(Request.encode({ request_body: { body: Buffer.from(text) } }).finish());

/** Serves a method that echoes each body after the call's `x-prefix` header, and notes what its handlers are told. */
async function serve(name) {
  const events = { closed: 0, sentBy: [], faults: [] };
  const echo = (call) => ({
    onMessage({ request_body }, sentBy) {
      events.sentBy.push(sentBy);
      const body = Buffer.from((call.metadata('x-prefix') ?? '') + request_body.body);
      if (String(body) === 'fail') call.end('NOT_FOUND', 'no such thing');
      call.write({ request_body: { response: { body_mutation: { body } } } });
    },
    onEnd: () => call.end(),
    onClose: () => events.closed++,
  });
  const transport = (await TRANSPORTS[name]())({
    methods: new Map([[PROCESS, echo]]),
    onFault: ({ message }) => events.faults.push(message),
  });
  const connections = [];
  const server = createServer((socket) => connections.push(transport(socket))).listen(0, '127.0.0.1');
  await once(server, 'listening');
  atEnd(() => (connections.forEach((one) => one.close()), server.close()));
  return { port: server.address().port, events, connections };
}

function client(port) {
  const session = http2.connect(`http://127.0.0.1:${port}`, { settings: { initialWindowSize: 1000 } });
  atEnd(() => session.destroy());
  const open = (path = PROCESS, headers = {}) =>
    session.request({ ':method': 'POST', ':path': path, 'content-type': 'application/grpc', ...headers });
  return { session, open };
}

/** Ends a call, and returns its status and the texts of its replies. */
async function finish(stream, bytes) {
  const headers = {};
  stream
    .on('response', (head) => Object.assign(headers, head))
    .on('trailers', (tail) => Object.assign(headers, tail));
  const data = await buffer(stream.end(bytes));
  const texts = [];
  for (let at = 0; at < data.length; at += 5 + data.readUInt32BE(at + 1)) {
    const reply = Response.decode(data.subarray(at + 5, at + 5 + data.readUInt32BE(at + 1)));
    texts.push(String(reply.request_body.response.body_mutation.body));
  }
  return { status: Number(headers['grpc-status']), texts };
}

describe.each(Object.keys(TRANSPORTS))('the %s transport', (name) => {
  test('carries large messages on several calls through a narrow window, in order, with their metadata', async () => {
    const { open } = client((await serve(name)).port);
    const echoes = async (letter) => {
      const sent = [letter.repeat(900_000), letter];
      const { status, texts } = await finish(
        open(PROCESS, { 'x-prefix': '>' }),
        Buffer.concat(sent.map(message)),
      );
      return status === 0 && texts.join() === sent.map((text) => `>${text}`).join();
    };
    expect(await Promise.all([...'abcdefghijklmnopqrst'].map(echoes))).toEqual(Array(20).fill(true));
  });

  test.each([
    ['an unknown method', '/other', Buffer.alloc(0), [12]],
    ['a status from the handler', PROCESS, message('fail'), [5]],
    ['a message that is not protobuf', PROCESS, prefixed(Buffer.of(0xff, 0xff)), [3, 13]],
    ['a message past the size limit', PROCESS, Buffer.of(0, 0x7f, 0, 0, 0), [8]],
  ])('ends only the one call for %s', async (_, path, bytes, statuses) => {
    const { open } = client((await serve(name)).port);
    const { status, texts } = await finish(open(path), bytes);
    expect([statuses.includes(status), texts]).toEqual([true, []]);
    expect(await finish(open(), message('next'))).toEqual({ status: 0, texts: ['next'] });
  });

  test('reports a client that does not speak HTTP/2, and drops it', async () => {
    const { port, events } = await serve(name);
    await buffer(connect(port, '127.0.0.1').end('GET / HTTP/1.1\r\nHost: sqoin.example\r\n\r\n')).catch(
      () => undefined,
    );
    expect(events.faults).toEqual(['this port speaks gRPC over HTTP/2']);
  });

  test('closes each handler once, whether its call ends, is reset or loses its connection', async () => {
    const { port, events } = await serve(name);
    const { open, session } = client(port);
    await finish(open(), message('ends'));
    const [reset, lost] = [open(), open()];
    await Promise.all([reset, lost].map((stream) => (stream.write(message('a')), once(stream, 'data'))));
    reset.close(http2.constants.NGHTTP2_CANCEL);
    await expect.poll(() => events.closed).toBe(2);
    session.destroy();
    await expect.poll(() => events.closed).toBe(3);
  });

  test('serves a call that was on its way when the connection was retired', async () => {
    const { port, connections, events } = await serve(name);
    const socket = connect(port, '127.0.0.1');
    const frames = [];
    const reader = new FrameReader((one) => frames.push(one));
    reader.push(PREFACE);
    socket
      .on('data', (chunk) => reader.push(chunk))
      .write(Buffer.concat([PREFACE, frame('SETTINGS', 0, 0), rawCall(1)]));
    await expect.poll(() => events.sentBy).toHaveLength(1);
    connections[0].retire();
    const goaway = () => frames.find(({ type }) => type === FrameType.GOAWAY)?.payload;
    await expect.poll(goaway).toEqual(uint32s(2 ** 31 - 1, ErrorCode.NO_ERROR));
    socket.write(rawCall(3));
    await expect
      .poll(() => frames.some(({ type, streamId }) => type === FrameType.DATA && streamId === 3))
      .toBe(true);
    socket.destroy();
  });

  test('dates a message from the last ping that the client has not answered yet', async () => {
    const { port, events } = await serve(name);
    const socket = connect(port, '127.0.0.1').resume();
    socket.write(Buffer.concat([PREFACE, frame('SETTINGS', 0, 0), rawCall(1)]));
    await expect.poll(() => events.sentBy).toHaveLength(1);
    const afterPing = performance.now();
    await sleep(20);
    socket.write(rawCall(3));
    await expect.poll(() => events.sentBy).toHaveLength(2);
    expect(events.sentBy[1]).toBeLessThan(afterPing);
    socket.destroy();
  });
});

/** A call with one message, from a client that answers no pings. Its headers are HPACK literals. */
function rawCall(streamId) {
  const headers = {
    ':method': 'POST',
    ':scheme': 'http',
    ':authority': 'a',
    ':path': PROCESS,
    'content-type': 'application/grpc',
  };
  const counted = (text) => String.fromCharCode(text.length) + text;
  const block = Object.entries(headers).map(([name, value]) => `\0${counted(name)}${counted(value)}`);
  return Buffer.concat([
    frame('HEADERS', 4, streamId, Buffer.from(block.join(''))),
    frame('DATA', 0, streamId, message('a')),
  ]);
}

test.each([
  [{ socketPath: '/run/sqoin.sock' }, false, 'builtin'],
  [{ host: '127.0.0.1' }, false, 'builtin'],
  [{ host: '::1' }, false, 'builtin'],
  [{ host: '127.0.0.1' }, true, 'grpc-js'],
  [{ host: '0.0.0.0' }, false, 'grpc-js'],
  [{ host: 'sqoin.internal' }, false, 'grpc-js'],
])('the default transport for %j with TLS %s is %s', (address, usesTls, name) => {
  expect(chooseTransport(address, usesTls)).toBe(name);
});

const after = (...frames) => Buffer.concat([PREFACE, ...frames]);

test.each([
  ['HTTP/1.1', Buffer.from('GET / HTTP/1.1\r\n\r\n'), 'PROTOCOL_ERROR'],
  ['a frame that is too long', after(frame('DATA', 0, 1, Buffer.alloc(16_385))), 'FRAME_SIZE_ERROR'],
  ['data on a stream that is not open', after(frame('DATA', 0, 1)), 'PROTOCOL_ERROR'],
  ['a broken header block', after(frame('HEADERS', 4, 1, Buffer.of(0xff))), 'COMPRESSION_ERROR'],
  ['a window past 31 bits', after(frame('WINDOW_UPDATE', 0, 0, uint32s(2 ** 31 - 1))), 'FLOW_CONTROL_ERROR'],
  [
    'headers without end',
    after(frame('HEADERS', 0, 1), ...Array(5).fill(frame('CONTINUATION', 0, 1, Buffer.alloc(16_000)))),
    'ENHANCE_YOUR_CALM',
  ],
])('the builtin transport ends a connection that sends %s, with the reason', async (_, bytes, code) => {
  const socket = connect((await serve('builtin')).port, '127.0.0.1');
  socket.write(bytes);
  const frames = [];
  new FrameReader((one) => frames.push(one)).push(Buffer.concat([PREFACE, await buffer(socket)]));
  expect([frames.at(-1).type, frames.at(-1).payload.readUInt32BE(4)]).toEqual([
    FrameType.GOAWAY,
    ErrorCode[code],
  ]);
});
