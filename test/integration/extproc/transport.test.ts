// Sqoin's HTTP/2 server against clients other than Envoy.
import { once } from 'node:events';
import http2 from 'node:http2';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import {
  FrameReader,
  FrameType,
  ErrorCode,
  uint32s,
} from '../../../src/data-plane/extproc/transport/builtin/frames.js';
import { loadMethods } from '../../../src/data-plane/extproc/protocol.js';
import { atEnd } from '../../harness/cleanup.js';
import { PREFACE, PROCESS, frame, prefixed } from '../../harness/http2.js';
import { RENAME, startServe } from '../../harness/sqoin.js';

const { resolvedRequestType: Request, resolvedResponseType: Response } = loadMethods().get(PROCESS);
let port, session;
beforeAll(async () => {
  const sidecar = await startServe({ config: { routes: [{ name: 'all', request: { mapping: RENAME } }] } });
  port = Number(sidecar.addresses.extproc.split(':')[1]);
  session = http2.connect(`http://127.0.0.1:${port}`, {
    settings: { initialWindowSize: 1000, headerTableSize: 0 },
  });
  atEnd(() => session.destroy());
});

async function rpc(path, bytes) {
  const stream = session
    .request({ ':method': 'POST', ':path': path, 'x-long': 'x'.repeat(40_000) })
    .end(bytes);
  const [[trailers], data] = await Promise.all([once(stream, 'trailers'), buffer(stream)]);
  const replies = [];
  for (let at = 0; at < data.length; at += 5 + data.readUInt32BE(at + 1))
    replies.push(Response.decode(data.subarray(at + 5, at + 5 + data.readUInt32BE(at + 1))));
  return { status: Number(trailers['grpc-status']), replies };
}

test('large messages on several streams pass a narrow window whole, and more than its own window in all', async () => {
  const mapped = async (letter) => {
    const body = Buffer.from(JSON.stringify({ a: letter.repeat(900_000) }));
    const fields = { ':method': 'POST', ':path': '/', 'content-length': String(body.length) };
    const headers = Object.entries(fields).map(([key, value]) => ({ key, raw_value: Buffer.from(value) }));
    const messages = [
      { request_headers: { headers: { headers } } },
      { request_body: { body, end_of_stream: true } },
    ];
    const { status, replies } = await rpc(
      PROCESS,
      Buffer.concat(messages.map((one) => prefixed(Request.encode(one).finish()))),
    );
    return (
      status === 0 &&
      String(replies.at(-1).request_body.response.body_mutation.body) ===
        JSON.stringify({ b: letter.repeat(900_000) })
    );
  };
  expect(await Promise.all([...'abcdefghijklmnopqrst'].map(mapped))).toEqual(Array(20).fill(true));
});

test.each([
  ['an unknown method', '/other', Buffer.alloc(0), 12],
  ['a compressed message', PROCESS, Buffer.of(1, 0, 0, 0, 0), 12],
  ['a message that is not protobuf', PROCESS, prefixed(Buffer.of(0xff, 0xff)), 3],
  ['a message past the limit', PROCESS, Buffer.of(0, 0x7f, 0, 0, 0), 8],
])('%s ends its call alone', async (_, path, bytes, status) => {
  expect((await rpc(path, bytes)).status).toBe(status);
  expect((await rpc(PROCESS, Buffer.alloc(0))).status).toBe(0);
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
])('%s ends the connection, with the reason', async (_, bytes, code) => {
  const socket = connect(port, '127.0.0.1');
  socket.write(bytes);
  const frames = [];
  new FrameReader((one) => frames.push(one)).push(Buffer.concat([PREFACE, await buffer(socket)]));
  expect([frames.at(-1).type, frames.at(-1).payload.readUInt32BE(4)]).toEqual([
    FrameType.GOAWAY,
    ErrorCode[code],
  ]);
});
