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
}

const format = versioned<IssuedToken>(1);
const RETENTION = { maxAgeMs: 30 * 24 * 60 * 60 * 1000, maxBytes: 64 << 20 };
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
    if (!issued) return undefined;
    const { grant, role, issuedAt, expiresAt } = issued;
    return { id: principalOf(grant, role), issuedAt, notBefore: 0, expiresAt };
  }

  /** This process knows the tokens once the call resolves, and other replicas do after `save`. */
  async add(fields: readonly Field[], { tokens, granted }: TokenResponse): Promise<void> {
    if (fields.length > MAX_FIELDS) throw new Error(`the request has more than ${MAX_FIELDS} fields`);
    const key = await this.callerKey();
    const hash = (...parts: string[]) => keyedHash(key, ...parts);
    // While the store is down, a refresh starts a new caller.
    const lookUp = (token: string) =>
      withDeadline(READ_TIMEOUT_MS, Error, () => this.read(hash('token', token))).catch(() => undefined);
    const secrets = fields.filter(({ isSecret }) => isSecret);
    const found = await Promise.all(
      [...secrets.map(({ value }) => asText(value) ?? ''), ...tokens.map(({ token }) => token)].map(lookUp),
    );

    const now = Date.now();
    const presented = new Map<Field, PresentedToken>();
    for (const field of secrets) {
      const issued = found.shift();
      if (issued) presented.set(field, { ...issued, isExpired: issued.expiresAt <= now });
    }
    const grant = grantOf({ fields, presented, granted, hash });
    // A token that is both in the body and in a cookie takes the role that the body gives it.
    for (const [index, { token, role, expiresAt = now + RETENTION.maxAgeMs }] of [
      ...tokens.entries(),
    ].reverse()) {
      // A token that is issued again stays with its caller, so that no response can hand it to another.
      const issued = { grant, role, issuedAt: now, ...found[index], expiresAt };
      const id = hash('token', token);
      this.unsaved.set(id, { id, at: now, value: format.encode(issued) });
    }
  }

  async save(): Promise<void> {
    const entries = [...this.unsaved.values()];
    if (entries.length > 0) await this.collection.put(entries);
    for (const entry of entries) if (this.unsaved.peek(entry.id) === entry) this.unsaved.delete(entry.id);
  }

  async trim(): Promise<void> {
    await Promise.all([this.save(), this.collection.trim()]);
  }

  private async read(id: string): Promise<IssuedToken | undefined> {
    return format.decode((this.unsaved.get(id) ?? (await this.collection.get([id]))[0])?.value);
  }
}

const keyedHash = (key: string, ...parts: string[]): string =>
  createHmac('sha256', key).update(JSON.stringify(parts)).digest('hex').slice(0, 32);
