// Reads a JWT's claims with the exact JSON parser, so that two 64-bit user ids never round to the same number.
import { digest } from '../../foundation/json/digest.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';

export type Claims = ReadonlyMap<string, Json>;

/** These differ between two tokens with the same rights. docs/guides/callers.md has this list, and must change with it. */
const PER_TOKEN_CLAIM =
  /^(exp|iat|nbf|jti|auth_time|nonce|at_hash|c_hash|s_hash|uti|aio|rh|orig_iat|refresh_exp)$/;
/** Many users share the values of these claims, so alone they do not say whose token it is. */
const SHARED_CLAIM = /^(iss|aud|azp|scope|scp|roles?|groups|permissions|typ|type|token_type|token_use|ver)$/;
const UNORDERED_CLAIM = /^(aud|scopes?|scp|roles|groups|permissions)$/;
const MAX_JWT_LENGTH = 16 << 10;
const JWT = /^ey[\w-]+\.([\w-]+)\.[\w-]+$/;

/** Returns the encoded payload of a token that has the form of a signed JWT. */
export const payloadOf = (token: string): string | undefined =>
  token.length <= MAX_JWT_LENGTH ? JWT.exec(token)?.[1] : undefined;

/** Decodes a payload, and verifies nothing. */
export const decodeClaims = (payload: string | undefined): Claims | undefined =>
  payload === undefined ? undefined : asObject(tryParseJson(Buffer.from(payload, 'base64url').toString()));

/** Returns the same hash for two tokens that differ only in per-token claims. */
export function identityOf(claims: Claims, ignored: readonly string[] = []): string {
  const lasting = [...claims.keys()].filter((name) => !PER_TOKEN_CLAIM.test(name) && !ignored.includes(name));
  // If no claim names a subject, the server may look the user up by `jti`, so all claims count.
  const names = lasting.every((name) => SHARED_CLAIM.test(name)) ? [...claims.keys()] : lasting;
  return digest(...names.sort().flatMap((name) => [name, canonicalClaim(name, claims.get(name) ?? null)]));
}

/** The order of scopes, roles and audiences does not count. */
export function canonicalClaim(name: string, value: Json): string {
  const text = /^(scope|scp)$/.test(name) ? asText(value) : undefined;
  const items = text?.split(' ').filter(Boolean) ?? (UNORDERED_CLAIM.test(name) ? asList(value) : undefined);
  const spell = (item: Json) => compactJson(item, { sortKeys: true });
  return items ? `[${items.map(spell).sort().join()}]` : spell(value);
}

/** Returns a time claim in milliseconds. It is NaN, which fails every comparison, if the claim is not a number. */
export function timeOf(claims: Claims | undefined, name: 'exp' | 'iat' | 'nbf'): number | undefined {
  const value = claims?.get(name);
  return value === undefined ? undefined : Number(compactJson(value)) * 1000;
}
