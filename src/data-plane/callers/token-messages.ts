// Reads the request and the response of a route that issues tokens.
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import { FORM, mediaType } from '../../foundation/http/media.js';
import { header, isSuccess, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import { parseQuery, splitTarget } from '../../foundation/http/query.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { asObject, asText } from '../../foundation/json/parse.js';
import { kindOf, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { canonicalClaim, decodeClaims, payloadOf, timeOf } from './claims.js';
import { isTokenCookie, significantCookies, splitCookie, withoutScheme } from './request-tokens.js';

/** One thing that a token request says. Its name is like `password`, `user.email`, `header:x-tenant` or `cookie:sid`. */
export interface Field {
  name: string;
  value: Json;
  isSecret: boolean;
  /** A long cookie is treated as a secret whatever its name, although many visitors may have the same one. */
  mayBeShared?: boolean;
}

export interface NewToken {
  token: string;
  /** `access`, `refresh`, or the name of another kind of token. Tokens in different roles are never one principal. */
  role: string;
  expiresAt: number | undefined;
}

export interface TokenResponse {
  tokens: NewToken[];
  /** What the response, or a JWT in it, says about whom the tokens are for and what they allow. */
  granted: Map<string, string>;
}

export const MAX_TOKEN_MESSAGE_BYTES = 64 << 10;
const MAX_TOKENS = 8;

/** These are new for each attempt, and say nothing about who is logging in. */
const PER_ATTEMPT_FIELD = /csrf|xsrf|captcha|turnstile|authenticity_token|^header:(accept.*|origin|dpop)$/i;
/** The classifier does not take these for secrets, but in a token request they prove who is asking. */
const PROOF_FIELD = /(^|\.)(refresh|(client_)?assertion|code_verifier)$|^header:x-forwarded-client-cert$/;
const TOKEN_FIELD = /^(access|refresh|key)$/;
/** These names say whom a token is for and what it allows. A prefix may come first, as in `user.role` or `custom:tenant`. */
const AUTHORITY = new RegExp(
  `(^|[./:])(${[
    'sub|aud|audience|resource|scopes?|scp|roles?|groups|permissions|tid|uid|localId|username|email',
    '(tenant|org|organization|account|workspace|project|user|customer|guest|member)([_.]?(id|uuid))?',
  ].join('|')})$`,
  'i',
);
/** A login form that fails sends the browser back to itself, or to an error page. */
const FAILURE_LOCATION = /(log|sign)[-_]?in(\.\w+)?\/?(\?|$)|error|fail/i;
/** These words tell a login from a refresh, and not one tenant from another. */
const ROUTING_SEGMENT =
  /^((api|v\d+|o?auth\d?|authenticate|tokens?|jwt|access|refresh|renew|log-?in|sign[-_]?in|sessions?|users?|create|obtain)[-_]?)*$/i;

export async function readTokenRequest(
  request: HttpRequest,
  origin: string,
  classifier: FieldClassifier,
  isSignificant: (name: string, value: string) => boolean,
): Promise<Field[]> {
  const { path, query } = splitTarget(request.target);
  const realm = path.split('/').filter((segment) => segment.length > 30 || !ROUTING_SEGMENT.test(segment));
  const fields: Field[] = [{ name: ':realm', value: [origin, ...realm], isSecret: false }];
  const add = (name: string, value: Json, isSecret: boolean, mayBeShared = false) => {
    if (!PER_ATTEMPT_FIELD.test(name))
      fields.push({ name, value, isSecret: isSecret || PROOF_FIELD.test(name), mayBeShared });
  };

  const parameters = parseQuery(query)
    .filter(({ name, value }) => isSignificant(`?${name}`, value))
    .map(({ name, value }): [string, Json] => [name, value]);
  for (const [name, value] of [...parameters, ...(await membersOf(request))])
    add(name, value, classifier.isSecretParameter(name, asText(value) ?? ''));
  for (const { name, value } of significantCookies(request.headers.get('cookie') ?? []).map(splitCookie))
    add(
      `cookie:${name}`,
      value,
      isTokenCookie(classifier, name, value),
      !classifier.isSecretParameter(name, value),
    );
  for (const name of request.headers.keys()) {
    const value = header(request.headers, name) ?? '';
    const isSecret = classifier.roleOfHeader(name) === 'secret';
    if (name !== 'cookie' && isSignificant(name, value))
      add(`header:${name}`, isSecret ? withoutScheme(value) : value, isSecret);
  }
  return fields;
}

/** Returns nothing if the login has failed. A login form may answer a success with a redirect. */
export async function readTokenResponse(
  response: HttpResponse,
  classifier: FieldClassifier,
): Promise<TokenResponse | undefined> {
  const { status, headers } = response;
  if (!isSuccess(status) && status !== 302 && status !== 303) return undefined;
  const members = new Map((await membersOf(response)).map(([path, value]) => [unwrapped(path), value]));
  // A page that comes with a 200 is usually the login form again.
  const hasFailed = isSuccess(status)
    ? mediaType(headers) === 'text/html' || [...members].some(reportsFailure)
    : FAILURE_LOCATION.test(header(headers, 'location') ?? '');
  if (hasFailed) return undefined;

  const tokens = [
    ...tokensInBody(members, classifier),
    ...tokensInCookies(headers.get('set-cookie'), classifier),
  ];
  // Beside an opaque access token, an ID token may name the user.
  const jwts = tokens.filter(({ token }) => payloadOf(token) !== undefined);
  const main = jwts.find(({ role }) => role === 'access') ?? jwts.find(({ role }) => role === 'id');
  const claims = decodeClaims(main && payloadOf(main.token)) ?? [];
  const granted = new Map<string, string>();
  for (const [prefix, source] of [['', members] as const, ['claim:', claims] as const])
    for (const [name, value] of source)
      if (AUTHORITY.test(name)) granted.set(prefix + name, canonicalClaim(name, value));
  return { tokens: tokens.slice(0, MAX_TOKENS), granted };
}

/** Some APIs answer a failure with a 200, and may set a session cookie all the same. */
function reportsFailure([path, value]: [string, Json]): boolean {
  const text = compactJson(value);
  if (/^errors?($|\.|_?(code|message|description)$)/i.test(path))
    return !/^(false|null|"?0"?|""|\[\])$/.test(text);
  if (/^(success|ok|authenticated)$/.test(path)) return /^"?false"?$/.test(text);
  return /^(status|result)$/.test(path) && /^"(error|fail)/i.test(text);
}

const unwrapped = (path: string): string => path.replace(/^((data|result|tokens|session)\.)+/, '');

function tokensInBody(members: ReadonlyMap<string, Json>, classifier: FieldClassifier): NewToken[] {
  const secondsIn = (...names: string[]) =>
    names.map((name) => Number(asText(members.get(name)))).find(Boolean);
  const lifetimes = new Map([
    ['access', secondsIn('expires_in', 'expiresIn')],
    ['refresh', secondsIn('refresh_expires_in', 'refresh_token_expires_in')],
  ]);
  const roles = new Set<string>();
  return [...members].flatMap(([path, value]) => {
    const token = kindOf(value) === 'string' ? asText(value) : undefined;
    if (!token || !(TOKEN_FIELD.test(path) || classifier.secrecyOfField(path) !== 'none')) return [];
    // `access_token`, `accessToken`, `access.token` and `token` all name the access token.
    const usual = path.replace(/[_.]?token$/i, '').toLowerCase() || 'access';
    const role = roles.has(usual) ? `member:${path}` : usual;
    roles.add(role);
    return [newToken(withoutScheme(token), role, lifetimes.get(role))];
  });
}

function tokensInCookies(setCookies: readonly string[] = [], classifier: FieldClassifier): NewToken[] {
  return setCookies.flatMap((setCookie) => {
    const [first = '', ...rest] = setCookie.split(';');
    const { name, value } = splitCookie(first);
    const attributes = new Map(rest.map(splitCookie).map((one) => [one.name.toLowerCase(), one.value]));
    const untilExpires = (Date.parse(attributes.get('expires') ?? '') - Date.now()) / 1000;
    const seconds = Number(attributes.get('max-age') ?? untilExpires);
    if (!isTokenCookie(classifier, name, value) || seconds <= 0) return [];
    return [newToken(value, `cookie:${name}`, seconds || undefined)];
  });
}

function newToken(token: string, role: string, seconds: number | undefined): NewToken {
  const ends = [timeOf(decodeClaims(payloadOf(token)), 'exp'), seconds && Date.now() + seconds * 1000];
  const expiresAt = Math.min(...ends.map((end) => end || Infinity));
  return { token, role, expiresAt: Number.isFinite(expiresAt) ? expiresAt : undefined };
}

/** Returns the values in a JSON, form or multipart body, each with its dotted path. Any other body is one value. */
async function membersOf({ body, headers }: HttpRequest | HttpResponse): Promise<[string, Json][]> {
  if (!body?.length) return [];
  const bytes = await decodeBody(body, headers, MAX_TOKEN_MESSAGE_BYTES);
  // curl labels any body as a form, so JSON is tried first.
  const json = tryParseJson(bytes.toString());
  if (json !== undefined) return flatten(json, '');
  if (mediaType(headers) === FORM)
    return parseQuery(bytes.toString()).map(({ name, value }) => [name, value]);
  if (mediaType(headers) !== 'multipart/form-data') return [['', bytes.toString('latin1')]];
  const message = new Response(bytes, { headers: { 'content-type': header(headers, 'content-type') ?? '' } });
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- The warning is about large uploads, and this body is small.
  const parts = [...(await message.formData())];
  return Promise.all(
    parts.map(async ([name, part]): Promise<[string, Json]> => [
      name,
      typeof part === 'string' ? part : Buffer.from(await part.arrayBuffer()).toString('latin1'),
    ]),
  );
}

function flatten(value: Json, path: string): [string, Json][] {
  const members = asObject(value);
  if (!members) return [[path, value]];
  return [...members].flatMap(([key, child]) => flatten(child, path === '' ? key : `${path}.${key}`));
}
