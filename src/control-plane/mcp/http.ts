import { Readable } from 'node:stream';
import { createMcpHandler } from '@modelcontextprotocol/server';
import { z } from 'zod';
import type { BoundEndpoint } from '../api/endpoint.js';
import { ROLES } from '../auth/caller.js';
import { toPlain } from '../../foundation/json/convert.js';
import { toolServer, type McpContext } from './tools.js';

/** Serves MCP over streamable HTTP. It keeps no sessions, so any replica can take any request. */
export function mcpEndpoints(context: McpContext): BoundEndpoint[] {
  const endpoint = (method: BoundEndpoint['method'], summary: string): BoundEndpoint => ({
    method,
    path: '/mcp',
    summary,
    access: ROLES,
    checksOrigin: true,
    takesSpec: true,
    ...(method === 'POST' && { body: z.looseObject({}) }),
    response: z.looseObject({}),
    async handle({ body, headers, recheck, signal }) {
      const given = Object.entries(headers).flatMap(([name, value]): [string, string][] =>
        typeof value === 'string' ? [[name, value]] : [],
      );
      const request = new Request('http://sqoin/mcp', { method, headers: given, signal });
      const handler = createMcpHandler(() => toolServer(context, recheck));
      signal.addEventListener('abort', () => void handler.close());
      const response = await handler.fetch(request, {
        parsedBody: body === undefined ? body : toPlain(body),
      });
      return {
        status: response.status,
        headers: Object.fromEntries(response.headers),
        contentType: response.headers.get('content-type') ?? 'text/plain',
        body: response.body ? Readable.fromWeb(response.body) : '',
      };
    },
  });
  return [
    endpoint('POST', 'The Model Context Protocol, over streamable HTTP'),
    endpoint('GET', 'Answers 405, since the server never speaks first'),
  ];
}
