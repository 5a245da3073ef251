import type { JSONWebKeySet, createLocalJWKSet } from 'jose';
import type { JwtSettings } from '../../foundation/config/caller-settings.js';
import { asList, asText } from '../../foundation/json/parse.js';
import type { Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { codeOf } from '../../foundation/util/errors.js';
import { decodeClaims, identityOf, timeOf, type Claims } from './claims.js';
import { RemoteKeySet } from './key-set.js';
import type { VerifiedToken } from './principal.js';

/** What signatures are checked against: a shared secret, the keys of a file, or those at a URL. */
export type JwtKeys = { secret: string } | { keys: JSONWebKeySet } | { url: string };

/** Why a token was not accepted. The words are values of a metric's label. */
export type Rejection = 'no_keys' | 'unknown_key' | 'bad_signature' | 'wrong_issuer' | 'wrong_audience';

/** A token may arrive a moment before its `nbf`, because the issuer's clock is ahead. */
const CLOCK_SKEW_MS = 5000;
const HMAC_ALGORITHMS = ['HS256', 'HS384', 'HS512'];

/** Checks the issuer and audience of a payload whose signature has been verified. */
export function acceptPayload(payload: string, settings: JwtSettings): VerifiedToken | Rejection {
  const claims = decodeClaims(payload);
  if (!claims) return 'bad_signature';
  if (!hasOneOf(claims, 'iss', settings.issuer)) return 'wrong_issuer';
  if (!hasOneOf(claims, 'aud', settings.audience)) return 'wrong_audience';
  const [issuedAt, notBefore, expiresAt] = (['iat', 'nbf', 'exp'] as const).map((name) =>
    timeOf(claims, name),
  );
  return {
    id: identityOf(claims, settings.ignoreClaims),
    issuedAt: [issuedAt, notBefore, expiresAt].find(Number.isFinite) ?? 0,
    notBefore: (notBefore ?? 0) - CLOCK_SKEW_MS,
    expiresAt: expiresAt ?? Infinity,
  };
}

function hasOneOf(claims: Claims, name: 'iss' | 'aud', wanted: string | string[] | undefined): boolean {
  const value = claims.get(name);
  const given = ((name === 'aud' ? asList(value) : undefined) ?? [value]).map(asText);
  return wanted === undefined || [wanted].flat().some((one) => given.includes(one));
}

/**
 * Checks a JWT's signature. A secret is used only with HMAC, and a key set only with public-key algorithms, so a
 * token cannot choose to be checked against a public key as if that were a secret.
 */
export class SignatureVerifier {
  private readonly source: Exclude<JwtKeys, { url: string }> | RemoteKeySet;
  private readonly imported = new WeakMap<JSONWebKeySet, ReturnType<typeof createLocalJWKSet>>();

  constructor(keys: JwtKeys, options: { store: Store; log: Log; onChange: () => void }) {
    this.source = 'url' in keys ? new RemoteKeySet({ ...keys, ...options }) : keys;
  }

  /** Without this, the first token waits for the library and the keys, and counts as unverified if they are slow. */
  warmUp(): void {
    import('jose').catch(() => undefined);
    if (this.source instanceof RemoteKeySet) void this.source.current();
  }

  /** Returns nothing if the signature is good. */
  async check(token: string, isNew: boolean): Promise<Rejection | undefined> {
    const { source } = this;
    if ('secret' in source) {
      const { compactVerify } = await import('jose');
      return compactVerify(token, Buffer.from(source.secret), { algorithms: HMAC_ALGORITHMS }).then(
        () => undefined,
        () => 'bad_signature',
      );
    }
    if (!(source instanceof RemoteKeySet)) return this.checkAgainst(source.keys, token);
    const keys = await source.current();
    const rejection = await this.checkAgainst(keys, token);
    if (!keys || !rejection) return rejection;
    // The issuer may have a new key, and does not always give it a new id.
    const refreshed = await source.refresh(isNew && rejection === 'unknown_key');
    return refreshed === keys ? rejection : this.checkAgainst(refreshed, token);
  }

  private async checkAgainst(keys: JSONWebKeySet | undefined, token: string): Promise<Rejection | undefined> {
    if (!keys) return 'no_keys';
    const { compactVerify, createLocalJWKSet, errors } = await import('jose');
    const keySet = this.imported.get(keys) ?? createLocalJWKSet(keys);
    this.imported.set(keys, keySet);
    try {
      await compactVerify(token, keySet);
      return undefined;
    } catch (error) {
      // A token without a key id may fit several keys.
      if (error instanceof errors.JWKSMultipleMatchingKeys)
        for await (const key of error)
          if (await compactVerify(token, key).catch(() => false)) return undefined;
      return codeOf(error) === 'ERR_JWKS_NO_MATCHING_KEY' ? 'unknown_key' : 'bad_signature';
    }
  }
}
