// Argument: the path of a socket. Accepts gRPC calls on it, and discards their messages.
import { createServer } from 'node:http2';

const WINDOW_BYTES = 16 << 20;

createServer({ settings: { initialWindowSize: WINDOW_BYTES } })
  .on('session', (session) => session.setLocalWindowSize(WINDOW_BYTES))
  .on('stream', (stream, headers) => {
    stream.on('error', () => undefined).resume();
    const isLog = headers[':path'].endsWith('/StreamAccessLogs');
    stream.respond(
      { ':status': isLog ? 200 : 404, 'content-type': 'application/grpc' },
      { endStream: !isLog },
    );
  })
  .listen(process.argv[2]);
