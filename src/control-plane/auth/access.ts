import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { AccessSettings } from '../../foundation/config/settings.js';
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import type { Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { Audit } from './audit.js';
import { OPERATOR, unauthorized, type Caller } from './caller.js';
import { KEY_PREFIX, Keys, isSameSecret } from './keys.js';
import { Orgs } from './orgs.js';
import { RateLimit } from './rate-limit.js';
import { TOKEN_PREFIX, Tokens } from './tokens.js';

export interface AccessOptions {
  store: Store;
  /** With none, nobody gets in. */
  adminToken: string | undefined;
  settings: () => AccessSettings;
  log: Log;
}

/** Tells who is calling, for the sidecar's API and the registry alike. */
export class Access {
  readonly orgs: Orgs;
  readonly keys: Keys;
  readonly tokens: Tokens;
  readonly audit: Audit;
  readonly settings: () => AccessSettings;
  private readonly adminToken: string | undefined;
  private readonly requests = new RateLimit(
    'access.requestsPerMinute',
    () => this.settings().requestsPerMinute,
  );
  private readonly failures = new RateLimit(
    'access.failuresPerMinute',
    () => this.settings().failuresPerMinute,
  );
  /** Behind a load balancer all share an address, and one who guesses must not lock out those who are at work. */
  private readonly proven = new LRUCache<string, true>({ max: 10_000 });

  constructor({ store, adminToken, settings, log }: AccessOptions) {
    this.settings = settings;
    this.adminToken = adminToken;
    this.orgs = new Orgs(store, () => settings().org);
    this.keys = new Keys(store);
    this.tokens = new Tokens(store, adminToken ?? '');
    this.audit = new Audit(store, settings, log);
  }

  /** Whether it is meant for Sqoin, valid or not, and so must not be passed on. */
  isOurs(credential: string): boolean {
    return (
      this.isAdminToken(credential) ||
      [KEY_PREFIX, TOKEN_PREFIX].some((prefix) => credential.startsWith(prefix))
    );
  }

  /** Counts the call against the rate limits, and records a failure. */
  async admit(credential: string | undefined, address: string): Promise<Caller> {
    if (!credential) return this.identify('');
    const digest = createHash('sha256').update(credential).digest('base64');
    // Keys and tokens cannot be guessed. The admin token is as strong as its owner made it.
    const isGuessable = !credential.startsWith(KEY_PREFIX) && !credential.startsWith(TOKEN_PREFIX);
    if (isGuessable && !this.proven.has(digest)) this.failures.check(address);
    const caller = await this.identify(credential).catch(async (error: unknown) => {
      if (codeOf(error) !== 'UNAUTHORIZED') throw error;
      this.failures.spend(address);
      await this.audit.record({
        event: 'auth.failed',
        outcome: 'denied',
        actor: address,
        detail: messageOf(error),
      });
      throw error;
    });
    if (isGuessable) this.proven.set(digest, true);
    this.spend(caller);
    return caller;
  }

  spend(caller: Caller): void {
    if (!caller.isOperator) this.requests.spend(`${caller.org} ${caller.id}`);
  }

  /** The admin token needs no store, so that it works while that is down. */
  async identify(credential: string): Promise<Caller> {
    if (this.isAdminToken(credential))
      return { id: OPERATOR, org: this.settings().org, role: 'admin', isOperator: true };
    const needs = 'this needs the admin token as a bearer token';
    if (this.adminToken === undefined) throw unauthorized(`${needs}, and SQOIN_ADMIN_TOKEN is not set`);
    if (credential.startsWith(KEY_PREFIX)) return this.keys.verify(credential);
    if (!credential.startsWith(TOKEN_PREFIX))
      throw unauthorized(`${needs}, or an API key, or a token from /auth/token`);
    const caller = await this.tokens.verify(credential);
    if (caller.id !== OPERATOR) await this.keys.checkInForce(caller.id);
    return caller;
  }

  private isAdminToken(credential: string): boolean {
    return this.adminToken !== undefined && isSameSecret(credential, this.adminToken);
  }
}

export const bearerOf = (authorization: string | undefined): string | undefined =>
  /^Bearer +(.*)$/i.exec(authorization ?? '')?.[1];
