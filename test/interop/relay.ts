import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { atEnd } from '../harness/cleanup.js';
import { freePort } from '../harness/process.js';

/** Relays TCP to a server. Closing the relay is an outage that the server's data in memory survives. */
export async function startRelay(serverPort) {
  const port = await freePort();
  const sockets = new Set();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    sockets.add(socket);
    const onward = connect({ host: '127.0.0.1', port: serverPort, allowHalfOpen: true, noDelay: true });
    pipeline(socket, onward, socket, () => sockets.delete(socket));
  });
  const relay = {
    url: `http://127.0.0.1:${port}`,
    open: () => once(server.listen(port, '127.0.0.1'), 'listening'),
    close() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of sockets) socket.destroy();
      return closed;
    },
  };
  await relay.open();
  atEnd(relay.close);
  return relay;
}
