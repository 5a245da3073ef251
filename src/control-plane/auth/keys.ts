import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import { belongsTo, notFoundError, unauthorized, type Caller, type Role } from './caller.js';

export const KEY_PREFIX = 'sqoin_';
const MAX_KEYS_PER_ORG = 1000;
/** How long a revoked or expired key stays in the list. */
const KEPT_MS = 30 * 24 * 60 * 60 * 1000;

interface Key {
  id: string;
  org_id: string;
  role: Role;
  name: string;
  /** The SHA-256 of the key. A key has 256 random bits, so a slow password hash is unnecessary. */
  hash: string;
  created_at: string;
  expires_at?: string;
  revoked_at?: string;
  replaced_by?: string;
}

export type KeyView = Omit<Key, 'hash'> & { status: 'active' | 'expiring' | 'expired' | 'revoked' };
export type NewKey = KeyView & { key: string };

const hashOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Compares in constant time. */
export const isSameSecret = (a: string, b: string): boolean => timingSafeEqual(hashOf(a), hashOf(b));

const endOf = (key: Key): number => {
  const end = key.revoked_at ?? key.expires_at;
  return end === undefined ? Infinity : Date.parse(end);
};

function viewOf(key: Key): KeyView {
  const { id, org_id, role, name, created_at, expires_at, revoked_at, replaced_by } = key;
  const status = revoked_at
    ? 'revoked'
    : !expires_at
      ? 'active'
      : endOf(key) > Date.now()
        ? 'expiring'
        : 'expired';
  return { id, org_id, role, name, status, created_at, expires_at, revoked_at, replaced_by };
}

/** Creates, rotates, revokes and verifies API keys. Only their hashes are stored. */
export class ApiKeys {
  private readonly records: Records<Key>;

  constructor(store: Store) {
    this.records = new Records(store, 'keys');
  }

  /** The result is the only place where the secret key ever appears. */
  async create(org_id: string, role: Role, name: string): Promise<NewKey> {
    const own = (await this.records.list()).filter((key) => key.org_id === org_id);
    for (const key of own) if (endOf(key) < Date.now() - KEPT_MS) await this.records.remove(key.id);
    if (own.filter((key) => endOf(key) > Date.now()).length >= MAX_KEYS_PER_ORG)
      throw new SqoinError('LIMIT_REACHED', `an organisation may have ${MAX_KEYS_PER_ORG} keys`);
    const id = randomBytes(8).toString('hex');
    const secret = `${KEY_PREFIX}${id}_${randomBytes(32).toString('hex')}`;
    const key = {
      id,
      org_id,
      role,
      name,
      hash: hashOf(secret).toString('hex'),
      created_at: new Date().toISOString(),
    };
    await this.records.create(id, key);
    return { ...viewOf(key), key: secret };
  }

  async list(caller: Caller): Promise<KeyView[]> {
    const keys = (await this.records.list()).filter(({ org_id }) => belongsTo(caller, org_id));
    return keys.sort((a, b) => b.created_at.localeCompare(a.created_at)).map(viewOf);
  }

  /** Creates a replacement key. The old key keeps working for the grace period. */
  async rotate(caller: Caller, id: string, graceSeconds: number): Promise<NewKey> {
    const rotatable = (found: Key | undefined): Key => {
      const key = ownKey(caller, id, found);
      const { status } = viewOf(key);
      if (status !== 'active')
        throw new SqoinError('WRONG_STATE', `this key is ${status}; rotate an active one`);
      return key;
    };
    const { org_id, role, name } = rotatable(await this.records.get(id));
    const next = await this.create(org_id, role, name);
    const expires_at = new Date(Date.now() + graceSeconds * 1000).toISOString();
    await this.records
      .update(id, (key) => ({ ...rotatable(key), expires_at, replaced_by: next.id }))
      .catch(async (error: unknown) => {
        await this.records.remove(next.id);
        throw error;
      });
    return next;
  }

  async revoke(caller: Caller, id: string): Promise<KeyView> {
    return viewOf(
      await this.records.update(id, (key) => ({
        revoked_at: new Date().toISOString(),
        ...ownKey(caller, id, key),
      })),
    );
  }

  async verify(secret: string): Promise<Caller> {
    const [id = ''] = secret.slice(KEY_PREFIX.length).split('_', 1);
    const key = await this.records.get(id);
    if (!key || !timingSafeEqual(hashOf(secret), Buffer.from(key.hash, 'hex')))
      throw unauthorized('this API key is not known');
    checkUsable(key);
    return { id, org: key.org_id, role: key.role, isOperator: false };
  }

  /** Throws if the key is revoked or expired. A JWT is valid only as long as the key that it was issued for. */
  async checkUsable(id: string): Promise<void> {
    checkUsable(await this.records.get(id));
  }
}

function ownKey(caller: Caller, id: string, key: Key | undefined): Key {
  if (!key || !belongsTo(caller, key.org_id)) throw notFoundError('key', id);
  return key;
}

function checkUsable(key: Key | undefined): void {
  if (!key || key.revoked_at) throw unauthorized('this API key was revoked');
  if (endOf(key) <= Date.now()) throw unauthorized('this API key was rotated, and its grace period is over');
}
