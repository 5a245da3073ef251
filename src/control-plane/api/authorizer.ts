import type { IncomingMessage } from 'node:http';
import { bearerOf, type AccessControl } from '../auth/access.js';
import { belongsTo, checkRole, forbidden, type Caller } from '../auth/caller.js';
import { isLoopback, type Address } from '../../foundation/http/address.js';
import type { BoundEndpoint } from './endpoint.js';

/** Decides whether a request may call an API endpoint, and records denials in the audit log. */
export class Authorizer {
  constructor(
    private readonly access: AccessControl,
    private readonly address: Address,
  ) {}

  /** Returns the caller, or undefined if the endpoint needs no credential. Throws if access is denied. */
  async authorize(
    { access: wanted, method, path }: Pick<BoundEndpoint, 'access' | 'method' | 'path'>,
    request: IncomingMessage,
  ): Promise<Caller | undefined> {
    if (wanted === 'open' || (wanted === 'local' && this.isLocal(request))) return undefined;
    const caller = await this.access.authenticate(
      bearerOf(request.headers.authorization),
      request.socket.remoteAddress ?? 'local',
    );
    try {
      checkRole(caller, typeof wanted === 'string' ? [] : wanted);
      if (typeof wanted === 'string' && !belongsTo(caller, this.access.settings().org))
        throw forbidden("this sidecar is another organisation's; see access.org");
      return caller;
    } catch (error) {
      const who = { actor: caller.id, org_id: caller.org };
      await this.access.audit.record({
        event: 'auth.denied',
        outcome: 'denied',
        ...who,
        target: `${method} ${path}`,
      });
      throw error;
    }
  }

  /** Checks the Host header too, because DNS rebinding lets a web page reach a loopback port under its own name. */
  private isLocal({ headers: { host = '' } }: IncomingMessage): boolean {
    const name = host.replace(/:\d*$/, '').replace(/^\[|\]$/g, '');
    return 'socketPath' in this.address || (isLoopback(this.address.host) && isLoopback(name));
  }
}
