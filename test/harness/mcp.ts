import { once } from 'node:events';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { WebSocket } from 'ws';
import { atEnd } from './cleanup.js';
import { SQOIN } from './sqoin.js';

/** The official client has no WebSocket transport. */
function socketTransport(url, headers) {
  const socket = new WebSocket(`${url.replace('http', 'ws')}/mcp/ws`, 'mcp', { headers });
  const opened = once(socket, 'open');
  const transport = {
    start: async () => void (await opened),
    send: async (message) => socket.send(JSON.stringify(message)),
    close: async () => socket.close(),
  };
  socket
    .on('message', (data) => transport.onmessage(JSON.parse(data)))
    .on('close', () => transport.onclose?.());
  return transport;
}

export const TRANSPORTS = {
  HTTP: (url, { headers }) =>
    new StreamableHTTPClientTransport(new URL(`${url}/mcp`), { requestInit: { headers } }),
  WebSocket: (url, { headers }) => socketTransport(url, headers),
  stdio: (url, { key }) =>
    new StdioClientTransport({
      command: process.execPath,
      args: [SQOIN, 'mcp', '--url', url],
      env: { SQOIN_REGISTRY_KEY: key },
    }),
};

/** `use` gives a tool's result, and throws its error. */
export async function connect({ url }, caller, transport = 'HTTP', options = {}) {
  const client = new Client({ name: 'test', version: '1' }, options);
  await client.connect(TRANSPORTS[transport](url, caller));
  atEnd(() => client.close());
  async function use(name, input = {}) {
    const { structuredContent: result, isError } = await client.callTool({ name, arguments: input });
    if (isError) throw Object.assign(new Error(result.error), { code: result.code });
    return result;
  }
  return { client, use };
}
