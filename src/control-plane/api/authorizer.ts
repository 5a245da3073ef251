import type { IncomingMessage } from 'node:http';
import { bearerOf, type AccessControl } from '../auth/access.js';
import { belongsTo, checkRole, forbidden, type Caller } from '../auth/caller.js';
import { isAllowedOrigin } from '../auth/origin.js';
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
    {
      access: wanted,
      method,
      path,
      checksOrigin,
    }: Pick<BoundEndpoint, 'access' | 'method' | 'path' | 'checksOrigin'>,
    request: IncomingMessage,
  ): Promise<Caller | undefined> {
    if (checksOrigin && !this.hasAllowedOrigin(request))
      throw forbidden('pages of this Origin may not call this endpoint; see access.allowedOrigins');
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

  /** Checks Origin and Host too, because DNS rebinding lets a web page reach a loopback port under its own name. */
  private isLocal(request: IncomingMessage): boolean {
    if (!this.hasAllowedOrigin(request)) return false;
    const name = (request.headers.host ?? '').replace(/:\d*$/, '').replace(/^\[|\]$/g, '');
    return 'socketPath' in this.address || (isLoopback(this.address.host) && isLoopback(name));
  }

  private hasAllowedOrigin({ headers }: IncomingMessage): boolean {
    return isAllowedOrigin(headers.origin, this.access.settings().allowedOrigins);
  }
}
