import { createHmac } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { asText } from '../../foundation/json/parse.js';
import type { Collection, Entry, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { grantOf, principalOf, type Grant, type PresentedToken } from './grant.js';
import type { VerifiedToken } from './principal.js';
import type { Field, TokenResponse } from './token-messages.js';

interface IssuedToken {
  grant: Grant;
  role: string;
  issuedAt: number;
  expiresAt: number;
  /** This cookie has been seen with two logins, so it stands for neither. */
  isShared?: boolean;
}

const format = versioned<IssuedToken>(1);
/** A queued write gets its caller's refreshed token through these entries. */
const RETENTION = { maxAgeMs: 30 * 24 * 60 * 60 * 1000, maxBytes: 64 << 20, priority: 'queue' } as const;
const MAX_UNSAVED_BYTES = 4 << 20;
const MAX_FIELDS = 100;
const READ_TIMEOUT_MS = 1000;

/** Remembers the grant of each token that the upstream has issued, under a keyed hash of the token. */
export class IssuedTokens {
  private readonly collection: Collection;
  /** The entries that the store does not have yet. */
  private readonly unsaved = new LRUCache<string, Entry>({
    maxSize: MAX_UNSAVED_BYTES,
    sizeCalculation: ({ value }) => value.length,
  });

  constructor(
    store: Store,
    private readonly callerKey: () => Promise<string>,
  ) {
    this.collection = store.collection('tokens', RETENTION);
  }

  async find(token: string): Promise<VerifiedToken | undefined> {
    const issued = await this.read(keyedHash(await this.callerKey(), 'token', token));
    if (!issued || issued.isShared) return undefined;
    const { grant, role, issuedAt, expiresAt } = issued;
    return { id: principalOf(grant, role), issuedAt, notBefore: 0, expiresAt };
  }

  /** Returns the tokens whose entries have changed. This process knows them at once, and other replicas do after `save`. */
  async add(fields: readonly Field[], { tokens, granted }: TokenResponse): Promise<string[]> {
    if (fields.length > MAX_FIELDS) throw new Error(`the request has more than ${MAX_FIELDS} fields`);
    const key = await this.callerKey();
    const hash = (...parts: string[]) => keyedHash(key, ...parts);
    const sent = new Map(fields.filter((one) => one.isSecret).map((one) => [one, asText(one.value) ?? '']));
    const known = await this.readAll([...sent.values(), ...tokens.map(({ token }) => token)], key);

    const now = Date.now();
    const presented = new Map<Field, PresentedToken>();
    for (const [field, token] of sent) {
      const issued = known.get(token);
      if (issued && !issued.isShared) presented.set(field, { ...issued, isExpired: issued.expiresAt <= now });
    }
    const grant = grantOf({ fields, presented, granted, hash });

    const changed = new Map<string, IssuedToken>();
    const sentValues = new Set(sent.values());
    for (const { token, role, expiresAt = now + RETENTION.maxAgeMs } of tokens) {
      // A secret that the response merely echoes, such as an API key, was not issued and may be everybody's.
      const isEcho = sentValues.has(token) && !known.has(token);
      // A token that is issued again stays with its caller, so that no response can hand it to another. For a token
      // that is both in the body and in a cookie, the body gives the role.
      if (!isEcho && !changed.has(token))
        changed.set(token, { grant, role, issuedAt: now, ...known.get(token), expiresAt });
    }
    // Another login may have taken over the session behind a cookie, or the server may give that cookie to everyone.
    for (const [token, issued] of known)
      if (issued.role.startsWith('cookie:') && issued.grant.login !== grant.login)
        changed.set(token, { ...issued, isShared: true });

    for (const [token, issued] of changed) {
      const id = hash('token', token);
      this.unsaved.set(id, { id, at: now, value: format.encode(issued) });
    }
    return [...changed.keys()];
  }

  async save(): Promise<void> {
    const entries = [...this.unsaved.values()];
    if (entries.length > 0) await this.collection.put(entries);
    for (const entry of entries) if (this.unsaved.peek(entry.id) === entry) this.unsaved.delete(entry.id);
  }

  async trim(): Promise<void> {
    await Promise.all([this.save(), this.collection.trim()]);
  }

  /** While the store is down, its tokens count as unknown, so a refresh starts a new caller. */
  private async readAll(tokens: readonly string[], key: string): Promise<Map<string, IssuedToken>> {
    const found = tokens.map(async (token) => {
      const reading = withDeadline(READ_TIMEOUT_MS, Error, () => this.read(keyedHash(key, 'token', token)));
      const issued = await reading.catch(() => undefined);
      return issued ? [[token, issued] as const] : [];
    });
    return new Map((await Promise.all(found)).flat());
  }

  private async read(id: string): Promise<IssuedToken | undefined> {
    return format.decode((this.unsaved.get(id) ?? (await this.collection.get([id]))[0])?.value);
  }
}

const keyedHash = (key: string, ...parts: string[]): string =>
  createHmac('sha256', key).update(JSON.stringify(parts)).digest('hex').slice(0, 32);
