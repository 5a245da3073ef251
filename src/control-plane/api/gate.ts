import type { IncomingMessage } from 'node:http';
import { bearerOf, type Access } from '../auth/access.js';
import { belongsTo, checkRole, forbidden, type Caller } from '../auth/caller.js';
import { isLoopback, type Address } from '../../foundation/http/address.js';
import type { Served } from './endpoint.js';

/** Decides who may call an endpoint. */
export class Gate {
  constructor(
    private readonly access: Access,
    private readonly address: Address,
  ) {}

  /** Undefined where no credential is needed. */
  async admit(
    { access: wanted, method, path }: Pick<Served, 'access' | 'method' | 'path'>,
    request: IncomingMessage,
  ): Promise<Caller | undefined> {
    if (wanted === 'open' || (wanted === 'local' && this.isLocal(request))) return undefined;
    const caller = await this.access.admit(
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

  /** A web page can point its own name at loopback, but it cannot hide that name from the Host header. */
  private isLocal({ headers: { host = '' } }: IncomingMessage): boolean {
    const name = host.replace(/:\d*$/, '').replace(/^\[|\]$/g, '');
    return 'socketPath' in this.address || (isLoopback(this.address.host) && isLoopback(name));
  }
}
