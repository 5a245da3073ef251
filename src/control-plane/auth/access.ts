import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { AccessSettings } from '../../foundation/config/settings.js';
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import type { Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { AuditLog } from './audit.js';
import { OPERATOR, unauthorized, type Caller } from './caller.js';
import { KEY_PREFIX, ApiKeys, isSameSecret } from './keys.js';
import { Orgs } from './orgs.js';
import { RateLimiter } from './rate-limit.js';
import { TOKEN_PREFIX, Tokens } from './tokens.js';

export interface AccessOptions {
  store: Store;
  /** Without an admin token, every credential is rejected. */
  adminToken: string | undefined;
  settings: () => AccessSettings;
  log: Log;
}

/** Authenticates and rate-limits callers, for both the sidecar's API and the registry. */
export class AccessControl {
  readonly orgs: Orgs;
  readonly keys: ApiKeys;
  readonly tokens: Tokens;
  readonly audit: AuditLog;
  readonly settings: () => AccessSettings;
  private readonly adminToken: string | undefined;
  private readonly requests = new RateLimiter(
    'access.requestsPerMinute',
    () => this.settings().requestsPerMinute,
  );
  private readonly failures = new RateLimiter(
    'access.failuresPerMinute',
    () => this.settings().failuresPerMinute,
  );
  /** Credentials that have worked skip the failure limit, so a guesser behind the same proxy cannot lock them out. */
  private readonly verified = new LRUCache<string, true>({ max: 10_000 });

  constructor({ store, adminToken, settings, log }: AccessOptions) {
    this.settings = settings;
    this.adminToken = adminToken;
    this.orgs = new Orgs(store, () => settings().org);
    this.keys = new ApiKeys(store);
    this.tokens = new Tokens(store, adminToken ?? '');
    this.audit = new AuditLog(store, settings, log);
  }

  /** Whether a credential is meant for Sqoin, valid or not. Such a credential must never be forwarded upstream. */
  isSqoinCredential(credential: string): boolean {
    return (
      this.isAdminToken(credential) ||
      [KEY_PREFIX, TOKEN_PREFIX].some((prefix) => credential.startsWith(prefix))
    );
  }

  /** Identifies the caller, counts the call against the rate limits, and audits a failed attempt. */
  async authenticate(credential: string | undefined, address: string): Promise<Caller> {
    if (!credential) return this.identify('');
    const digest = createHash('sha256').update(credential).digest('base64');
    // API keys and JWTs are too random to guess. The admin token is chosen by a person, and may be weak.
    const isGuessable = !credential.startsWith(KEY_PREFIX) && !credential.startsWith(TOKEN_PREFIX);
    if (isGuessable && !this.verified.has(digest)) this.failures.check(address);
    const caller = await this.identify(credential).catch(async (error: unknown) => {
      if (codeOf(error) !== 'UNAUTHORIZED') throw error;
      this.failures.consume(address);
      await this.audit.record({
        event: 'auth.failed',
        outcome: 'denied',
        actor: address,
        detail: messageOf(error),
      });
      throw error;
    });
    if (isGuessable) this.verified.set(digest, true);
    this.countRequest(caller);
    return caller;
  }

  countRequest(caller: Caller): void {
    if (!caller.isOperator) this.requests.consume(`${caller.org} ${caller.id}`);
  }

  /** Checks a credential without counting the call. The admin token works even while the store is down. */
  async identify(credential: string): Promise<Caller> {
    if (this.isAdminToken(credential))
      return { id: OPERATOR, org: this.settings().org, role: 'admin', isOperator: true };
    const needs = 'this needs the admin token as a bearer token';
    if (this.adminToken === undefined) throw unauthorized(`${needs}, and SQOIN_ADMIN_TOKEN is not set`);
    if (credential.startsWith(KEY_PREFIX)) return this.keys.verify(credential);
    if (!credential.startsWith(TOKEN_PREFIX))
      throw unauthorized(`${needs}, or an API key, or a token from /auth/token`);
    const caller = await this.tokens.verify(credential);
    if (caller.id !== OPERATOR) await this.keys.checkUsable(caller.id);
    return caller;
  }

  private isAdminToken(credential: string): boolean {
    return this.adminToken !== undefined && isSameSecret(credential, this.adminToken);
  }
}

export const bearerOf = (authorization: string | undefined): string | undefined =>
  /^Bearer +(.*)$/i.exec(authorization ?? '')?.[1];
