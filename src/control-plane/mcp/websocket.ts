import { STATUS_CODES, type IncomingMessage, type Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { deserializeMessage, type JSONRPCMessage, type Transport } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { WebSocketServer, type WebSocket } from 'ws';
import { explain } from '../api/failure.js';
import type { Gate } from '../api/gate.js';
import { bearerOf, type Access } from '../auth/access.js';
import { ROLES } from '../auth/caller.js';
import { Seats } from '../auth/rate-limit.js';
import { parseJson } from '../../foundation/json/parse.js';
import { toolServer, type Toolbox } from './tools.js';

const PATH = '/mcp/ws';
const seats = new Seats('WebSockets', 100);
const MAX_DEPTH = 200;
const PING_MS = 30_000;
const GOING_AWAY = 1001;

/** One JSON-RPC message to a frame. */
export function mcpOverWebSocket(toolbox: Toolbox, access: Access, maxBytes: number) {
  return (server: Server, gate: Gate, closing: AbortSignal): void => {
    const sockets = new WebSocketServer({
      noServer: true,
      maxPayload: maxBytes,
      handleProtocols: (offered) => offered.has('mcp') && 'mcp',
    });
    closing.addEventListener('abort', () => sockets.clients.forEach((socket) => socket.close(GOING_AWAY)));

    const accept = async (request: IncomingMessage, connection: Duplex, head: Buffer): Promise<void> => {
      const admitted = await gate.admit({ method: 'GET', path: PATH, access: ROLES }, request);
      if (connection.destroyed) return;
      connection.once('close', seats.take(admitted?.org ?? ''));
      const identify = () => access.identify(bearerOf(request.headers.authorization) ?? '');
      const callerNow = async () => {
        const caller = await identify();
        access.spend(caller);
        return caller;
      };
      sockets.handleUpgrade(request, connection, head, (socket) => {
        // For the SDK, stdio stands for any connection that carries messages both ways.
        serveStdio(() => toolServer(toolbox, callerNow), { transport: new SocketTransport(socket) });
        const timer = setInterval(
          () =>
            void identify().then(
              () => socket.ping(),
              () => socket.terminate(),
            ),
          PING_MS,
        );
        socket.on('close', () => clearInterval(timer));
      });
    };

    server.on('upgrade', (request: IncomingMessage, connection: Duplex, head: Buffer) => {
      if (request.url?.split('?')[0] !== PATH) {
        withoutUpgrade(server, request, connection, head);
        return;
      }
      connection.on('error', () => connection.destroy());
      accept(request, connection, head).catch((error: unknown) => {
        const { status = 500, body } = explain(error, toolbox.log);
        const text = JSON.stringify(body);
        const headers = `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(text)}\r\nconnection: close`;
        connection.end(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${headers}\r\n\r\n${text}`);
      });
    });
  };
}

/** Java's client, for one, offers h2c with every request. Node hands over all such offers, so this gives them back. */
function withoutUpgrade(
  server: Server,
  { method, url, httpVersion, headersDistinct }: IncomingMessage,
  connection: Duplex,
  head: Buffer,
): void {
  const lines = Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    name === 'upgrade' ? [] : values.map((value) => `${name}: ${value}\r\n`),
  );
  connection.unshift(
    Buffer.concat([
      Buffer.from(`${method ?? ''} ${url ?? ''} HTTP/${httpVersion}\r\n${lines.join('')}\r\n`, 'latin1'),
      head,
    ]),
  );
  server.emit('encrypted' in connection ? 'secureConnection' : 'connection', connection);
}

class SocketTransport implements Transport {
  onclose?: () => void;
  onerror?: (error: Error) => void;
  onmessage?: (message: JSONRPCMessage) => void;

  constructor(private readonly socket: WebSocket) {}

  start(): Promise<void> {
    this.socket.on('close', () => this.onclose?.()).on('error', (error) => this.onerror?.(error));
    this.socket.on('message', (data: Buffer) => {
      try {
        parseJson(data, { maxDepth: MAX_DEPTH });
        this.onmessage?.(deserializeMessage(data.toString()));
      } catch {
        this.socket.send(
          JSON.stringify({
            jsonrpc: '2.0',
            id: null,
            error: { code: -32700, message: 'this is no JSON-RPC message' },
          }),
        );
      }
    });
    return Promise.resolve();
  }

  send(message: JSONRPCMessage): Promise<void> {
    return new Promise((resolve, reject) =>
      this.socket.send(JSON.stringify(message), (error) => (error ? reject(error) : resolve())),
    );
  }

  close(): Promise<void> {
    this.socket.close();
    return Promise.resolve();
  }
}
