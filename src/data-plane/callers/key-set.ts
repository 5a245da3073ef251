import { createPublicKey, type JsonWebKey } from 'node:crypto';
import type { JSONWebKeySet } from 'jose';
import { digest } from '../../foundation/json/digest.js';
import type { Store } from '../../foundation/store/store.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { messageOf } from '../../foundation/util/errors.js';
import { readAtMost } from '../../foundation/util/read-at-most.js';

const REFRESH_MS = 5 * 60_000;
const FETCH_TIMEOUT_MS = 3000;
const STORE_TIMEOUT_MS = 500;
const MAX_BYTES = 256 << 10;
/** jose refuses shorter keys, as RFC 7518 requires. */
const MIN_RSA_BITS = 2048;
/** Anyone can send a token with an unknown key id, so only a few fetches are made in each window. */
const WINDOW_MS = 10_000;
const FETCHES_PER_WINDOW = 3;

/** Returns the usable keys of a key set, or throws an error that says what is wrong with it. */
export function checkedKeySet(value: unknown): JSONWebKeySet {
  const { keys, jwks_uri: keysUrl } = (value ?? {}) as { keys?: unknown; jwks_uri?: unknown };
  if (keys === undefined && keysUrl !== undefined)
    throw new Error('this is a discovery document; use the URL in its jwks_uri');
  if (!Array.isArray(keys) || keys.length === 0 || !keys.every((key) => key instanceof Object))
    throw new Error('expected a JSON Web Key Set, such as {"keys": [{"kty": "RSA", …}]}');
  if (keys.some((key) => 'd' in key || 'k' in key || 'priv' in key))
    throw new Error('expected only public keys; for a shared secret, use secretEnv');
  // RFC 7517, section 5, asks that a key which cannot be used does not spoil the others.
  const faults = keys.map((key) => faultOf(key as JsonWebKey));
  const usable = keys.filter((_, index) => faults[index] === undefined);
  if (usable.length === 0) throw new Error(`no key can be used; the first ${faults[0] ?? ''}`);
  return { keys: usable as JSONWebKeySet['keys'] };
}

function faultOf(key: JsonWebKey): string | undefined {
  try {
    const bits = createPublicKey({ key, format: 'jwk' }).asymmetricKeyDetails?.modulusLength ?? Infinity;
    return bits < MIN_RSA_BITS ? `has ${bits} bits, and RSA needs ${MIN_RSA_BITS}` : undefined;
  } catch (error) {
    return `is malformed: ${messageOf(error)}`;
  }
}

export interface RemoteKeySetOptions {
  url: string;
  store: Store;
  log: Log;
  onChange: () => void;
}

/**
 * The public keys at a JWKS URL. The last good set stays in use for as long as the URL fails, and is also kept in the
 * store for replicas that start meanwhile. jose's own remote set would refuse every token during such an outage.
 */
export class RemoteKeySet {
  private keys: JSONWebKeySet | undefined;
  private fetchedAt = 0;
  private fetching: Promise<void> | undefined;
  private window = { endsAt: 0, fetches: 0 };
  private readonly storeKey: string;

  constructor(private readonly options: RemoteKeySetOptions) {
    this.storeKey = `jwks:${digest(options.url)}`;
  }

  /** Waits for the URL only if no keys are known. */
  async current(): Promise<JSONWebKeySet | undefined> {
    if (Date.now() - this.fetchedAt > REFRESH_MS) void this.refresh(!this.keys);
    if (!this.keys) await this.loadStored().catch(() => undefined);
    if (!this.keys) await this.fetching;
    return this.keys;
  }

  /** Fetches the keys again, unless that has been done lately, or too often if `isUrgent`. It never rejects. */
  async refresh(isUrgent: boolean): Promise<JSONWebKeySet | undefined> {
    if (Date.now() >= this.window.endsAt) this.window = { endsAt: Date.now() + WINDOW_MS, fetches: 0 };
    if (!this.fetching && this.window.fetches < (isUrgent ? FETCHES_PER_WINDOW : 1)) {
      this.window.fetches++;
      this.fetching = this.fetch()
        .catch((error: unknown) => this.warn(error))
        .finally(() => (this.fetching = undefined));
    }
    await this.fetching;
    return this.keys;
  }

  private async loadStored(): Promise<void> {
    const stored = await withDeadline(STORE_TIMEOUT_MS, Error, () => this.options.store.get(this.storeKey));
    if (stored !== undefined) this.keys ??= checkedKeySet(JSON.parse(stored));
  }

  private async fetch(): Promise<void> {
    const { url, store, onChange } = this.options;
    const response = await fetch(url, { redirect: 'error', signal: AbortSignal.timeout(FETCH_TIMEOUT_MS) });
    const body = response.body && (await readAtMost(response.body as AsyncIterable<Buffer>, MAX_BYTES));
    if (!response.ok) throw new Error(`it answered ${response.status}`);
    if (!body) throw new Error(`its body is missing, or larger than ${MAX_BYTES} bytes`);
    const keys = checkedKeySet(JSON.parse(new TextDecoder().decode(body)));
    const text = JSON.stringify(keys);
    this.fetchedAt = Date.now();
    store.put(this.storeKey, text).catch(() => undefined);
    if (text === JSON.stringify(this.keys)) return;
    this.keys = keys;
    onChange();
  }

  private warn(error: unknown): void {
    const fields = { error: messageOf((error as { cause?: unknown }).cause ?? error) };
    const message = 'The keys at callers.jwt.jwks cannot be fetched; any that are known stay in use';
    warnRarely(this.options.log, 'jwks', fields, message);
  }
}
