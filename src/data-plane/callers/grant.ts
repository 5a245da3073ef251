// Decides which successful token requests stand for the same caller. Every value here is a keyed hash.
import { randomUUID } from 'node:crypto';
import { digest } from '../../foundation/json/digest.js';
import { asText } from '../../foundation/json/parse.js';
import { canonicalClaim, decodeClaims, identityOf, payloadOf } from './claims.js';
import type { Field } from './token-messages.js';

/** A login, and what the refreshes since then have asked for in addition. */
export interface Grant {
  /** This covers all that the login sent and was granted. */
  login: string;
  /** The login's fields one by one, against which a refresh is compared. */
  terms: Record<string, string>;
  /** The fields in which refreshes have differed from the login, such as a narrower scope or another tenant. */
  changes: Record<string, string>;
}

/** A token that was issued earlier, and that the request presents. */
export interface PresentedToken {
  grant: Grant;
  role: string;
  isExpired: boolean;
}

export interface GrantRequest {
  fields: readonly Field[];
  presented: ReadonlyMap<Field, PresentedToken>;
  granted: ReadonlyMap<string, string>;
  hash: (...parts: string[]) => string;
}

const REFRESH_FIELD = /(^|\.)refresh(_?token)?$/i;
/** These authenticate the client in a refresh. The server ties a refresh token to its client, so they select nothing. */
const CLIENT_FIELD = /^(client_?(id|secret|assertion|assertion_type)|redirect_uri|header:authorization)$/i;
const JWT_BEARER = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
const INHERITED = 'was-';

export const principalOf = ({ login, changes }: Grant, role: string): string =>
  digest(login, ...Object.entries(changes).map(String).sort(), role);

export function grantOf(request: GrantRequest): Grant {
  const parent = refreshedGrant(request);
  return parent ? refresh(request, parent) : login(request);
}

const provesIdentity = ({ isSecret, mayBeShared }: Field): boolean => isSecret && !mayBeShared;

const grantTypeOf = (fields: readonly Field[]): string =>
  fields.flatMap(({ name, value }) => (/^grant_?type$/i.test(name) ? [asText(value)] : [])).join();

/** A request continues a grant if it names a refresh token, or if tokens of that grant are its only credentials. */
function refreshedGrant({ fields, presented }: GrantRequest): Grant | undefined {
  if (new Set([...presented.values()].map(({ grant }) => grant.login)).size !== 1) return undefined;
  const named = fields.filter(({ name }) => REFRESH_FIELD.test(name));
  const isExplicit = named.length > 0 && ['', 'refresh_token'].includes(grantTypeOf(fields));
  const credentials = fields.filter((one) => presented.has(one) || provesIdentity(one));
  const proofs = (isExplicit ? named : credentials).map((one) => presented.get(one));
  if (proofs.includes(undefined)) return undefined;
  const valid = proofs.filter((proof) => proof?.isExpired === false);
  return (valid.find((proof) => proof?.role.includes('refresh')) ?? valid[0])?.grant;
}

function login({ fields, presented, granted, hash }: GrantRequest): Grant {
  const own = fields.filter((field) => !presented.has(field));
  const values = valuesOf(own, granted);
  // Anyone could repeat a request that proves nothing, such as one for a guest token, so each is a caller of its own.
  const salt = own.some(provesIdentity) ? '' : randomUUID();
  const alone = hash('login', salt, ...[...values].map((entry) => JSON.stringify(entry)).sort());
  // Clients often send their last token along with a new login. Only a token from another login can change the result.
  const others = [...presented.values()].filter(({ grant }) => grant.login !== alone);
  const id =
    others.length === 0
      ? alone
      : hash(alone, ...others.map(({ grant, role }) => principalOf(grant, role)).sort());
  return {
    login: id,
    terms: Object.fromEntries([...values].map((entry) => termOf(hash, id, entry))),
    changes: {},
  };
}

/**
 * A server may ignore what a refresh asks for, and may or may not carry it over to the next refresh. A change therefore
 * leads to a caller that no login can be, and only the server's own word in the response undoes it.
 */
function refresh({ fields, presented, granted, hash }: GrantRequest, parent: Grant): Grant {
  const isRefreshGrant = grantTypeOf(fields) === 'refresh_token';
  const selecting = fields.filter(
    (field) =>
      !presented.has(field) &&
      !CLIENT_FIELD.test(field.name) &&
      !(isRefreshGrant && /^grant_?type$/i.test(field.name)),
  );
  const changes = new Map(
    Object.entries(parent.changes).map(([key, value]) => [key, INHERITED + value.replace(INHERITED, '')]),
  );
  for (const entry of valuesOf(selecting, granted)) {
    const [key, value] = termOf(hash, parent.login, entry);
    if (value !== parent.terms[key] || (changes.has(key) && !granted.has(entry[0]))) changes.set(key, value);
    else changes.delete(key);
  }
  return { login: parent.login, terms: parent.terms, changes: Object.fromEntries(changes) };
}

const termOf = (
  hash: GrantRequest['hash'],
  id: string,
  [name, value]: [string, string],
): [string, string] => [hash(id, name).slice(0, 16), hash(id, name, value)];

/** The granted scope takes the place of the requested one. The other granted values count beside those requested. */
function valuesOf(fields: readonly Field[], granted: GrantRequest['granted']): Map<string, string> {
  const values = new Map<string, string>();
  const isJwtBearer = grantTypeOf(fields) === JWT_BEARER;
  for (const { name, value } of fields) {
    // An assertion is signed anew for each request, and the server has just verified it.
    const isAssertion = name === 'client_assertion' || (name === 'assertion' && isJwtBearer);
    const claims = isAssertion ? decodeClaims(payloadOf(asText(value) ?? '')) : undefined;
    const key = name === 'scope' ? name : `asked:${name}`;
    values.set(key, (values.get(key) ?? '') + (claims ? identityOf(claims) : canonicalClaim(name, value)));
  }
  return new Map([...values, ...granted]);
}
