import { once } from 'node:events';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';
import { McpServer } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';
import { VERSION } from '../../foundation/util/version.js';

/** The timeout is long because generating a client may wait for an LLM. */
const TIMEOUT_MS = 300_000;

/** Relays a registry's MCP tools over standard input and output until the input ends. The registry authorizes calls. */
export async function relay(url: URL, credential: string): Promise<void> {
  const info = { name: 'sqoin', version: VERSION };
  const client = new Client(info);
  await client.connect(
    new StreamableHTTPClientTransport(url, {
      requestInit: { headers: { authorization: `Bearer ${credential}` } },
    }),
  );
  const served = serveStdio(() => {
    const { server } = new McpServer(info, {
      capabilities: { tools: {} },
      instructions: client.getInstructions(),
    });
    server.setRequestHandler('tools/list', () => client.listTools());
    server.setRequestHandler('tools/call', ({ params }) =>
      client.callTool({ name: params.name, arguments: params.arguments }, { timeout: TIMEOUT_MS }),
    );
    return server;
  });
  await once(process.stdin, 'end');
  await Promise.all([served.close(), client.close()]);
}
