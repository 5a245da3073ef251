import { createServer, type Server } from 'node:http';
import { text } from 'node:stream/consumers';
import type { TcpAddress } from '../../foundation/http/address.js';
import { listen } from '../../foundation/http/listen.js';
import { invoiceAt } from './invoices.js';

/** The demo's upstream, whose bodies differ from what the consumer expects. It restarts on the same port. */
export class SampleUpstream {
  /** The last request that arrived, and the answer to it. */
  lastExchange: { method: string; path: string; received: string; sent: string } | undefined;
  answer = answerUsers;
  private readonly server: Server = createServer((request, response) => {
    text(request).then(
      (received) => {
        const { method = '', url: path = '' } = request;
        const invoice = invoiceAt(path);
        const [status, body] = invoice ? [200, invoice] : this.answer(method, path, received);
        const sent = JSON.stringify(body);
        this.lastExchange = { method, path, received, sent };
        response.writeHead(status, {
          'content-type': 'application/json',
          'content-length': Buffer.byteLength(sent),
        });
        response.end(sent);
      },
      () => response.destroy(),
    );
  });

  constructor(private address: TcpAddress = { host: '127.0.0.1', port: 0 }) {}

  get url(): string {
    return `http://${this.address.host}:${this.address.port}`;
  }

  async start(): Promise<void> {
    this.address = (await listen(this.server, this.address)) as TcpAddress;
  }

  async stop(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }
}

export type SampleReply = [status: number, body: object];

export function answerUsers(method: string, path: string, body: string): SampleReply {
  if (method !== 'POST' || path !== '/server/users') return [404, { message: 'not found' }];
  try {
    const { f_name: first, l_name: last } = JSON.parse(body) as Record<string, unknown>;
    if (typeof first === 'string' && typeof last === 'string') {
      return [201, { full_name: `${first} ${last}`, user_id: 'xyz123' }];
    }
  } catch {
    // A malformed body gets the same 400 as one that lacks the names.
  }
  return [400, { message: 'f_name and l_name are required' }];
}
