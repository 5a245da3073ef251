import { STATUS_CODES, type IncomingMessage, type Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { deserializeMessage, type JSONRPCMessage, type Transport } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { WebSocketServer, type WebSocket } from 'ws';
import { toErrorReply } from '../api/error-reply.js';
import type { Authorizer } from '../api/authorizer.js';
import { bearerOf, type AccessControl } from '../auth/access.js';
import { ROLES } from '../auth/caller.js';
import { ConnectionLimiter } from '../auth/rate-limit.js';
import { parseJson } from '../../foundation/json/parse.js';
import { toolServer, type McpContext } from './tools.js';

const ENDPOINT = { method: 'GET', path: '/mcp/ws', access: ROLES, checksOrigin: true } as const;
const connections = new ConnectionLimiter('WebSockets', 100);
const MAX_DEPTH = 200;
const PING_MS = 30_000;
const GOING_AWAY = 1001;

/** Serves MCP over WebSocket, with one JSON-RPC message per frame. */
export function mcpOverWebSocket(context: McpContext, access: AccessControl, maxBytes: number) {
  return (server: Server, authorizer: Authorizer, closing: AbortSignal): void => {
    const sockets = new WebSocketServer({
      noServer: true,
      maxPayload: maxBytes,
      handleProtocols: (offered) => offered.has('mcp') && 'mcp',
    });
    closing.addEventListener('abort', () => sockets.clients.forEach((socket) => socket.close(GOING_AWAY)));

    const accept = async (request: IncomingMessage, connection: Duplex, head: Buffer): Promise<void> => {
      const admitted = await authorizer.authorize(ENDPOINT, request);
      if (connection.destroyed) return;
      connection.once('close', connections.acquire(admitted?.org ?? ''));
      const identify = () => access.identify(bearerOf(request.headers.authorization) ?? '');
      const callerNow = async () => {
        const caller = await identify();
        access.countRequest(caller);
        return caller;
      };
      sockets.handleUpgrade(request, connection, head, (socket) => {
        // Despite its name, the SDK's `serveStdio` accepts any two-way transport.
        serveStdio(() => toolServer(context, callerNow), { transport: new SocketTransport(socket) });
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
      if (request.url?.split('?')[0] !== ENDPOINT.path) {
        withoutUpgrade(server, request, connection, head);
        return;
      }
      connection.on('error', () => connection.destroy());
      accept(request, connection, head).catch((error: unknown) => {
        const { status = 500, body } = toErrorReply(error, context.log);
        const text = JSON.stringify(body);
        const headers = `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(text)}\r\nconnection: close`;
        connection.end(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${headers}\r\n\r\n${text}`);
      });
    });
  };
}

/**
 * Hands a request back to the HTTP server without its Upgrade header. Node sends every upgrade offer to the
 * `upgrade` listener, and some clients, such as Java's, offer h2c on ordinary requests.
 */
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
