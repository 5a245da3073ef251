// Finds and replaces the tokens in a request's headers, cookies and query.
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { copyOf, type HttpRequest } from '../../foundation/http/message.js';
import { formatQuery, joinTarget, parameter, parseQuery, splitTarget } from '../../foundation/http/query.js';

/** Returns the text that takes a token's place, or nothing to leave the token as it is. */
type Replace = (token: string) => string | undefined;

/** Analytics, bot checks and load balancers change these cookies all the time, and no API identifies callers by them. */
const IGNORED_COOKIE = /^(_ga(_\w+)?|_gid|_gat\w*|_gcl_\w+|_fbp|_hj\w+|_dd_s|__cf_bm|_cfuvid|AWSALB\w*)=/;
/** A shorter cookie is taken for a preference, unless its name says that it is a secret. */
const MIN_COOKIE_TOKEN_LENGTH = 16;
/** Further tokens in one request are not looked at, and so count as they are. */
const MAX_TOKENS = 16;
const AUTH_SCHEME = /^[\w-]+ +/;

export function significantCookies(values: readonly string[]): string[] {
  const cookies = values.flatMap((value) => value.split(';')).map((cookie) => cookie.trim());
  return cookies.filter((cookie) => cookie !== '' && !IGNORED_COOKIE.test(cookie));
}

export function splitCookie(cookie: string): { name: string; value: string } {
  const mark = cookie.indexOf('=');
  return { name: cookie.slice(0, Math.max(mark, 0)).trim(), value: cookie.slice(mark + 1).trim() };
}

export const isTokenCookie = (classifier: FieldClassifier, name: string, value: string): boolean =>
  (value.length >= MIN_COOKIE_TOKEN_LENGTH || classifier.isSecretParameter(name, value)) &&
  !IGNORED_COOKIE.test(`${name}=`);

/** Turns `Bearer abc` into `abc`. */
export const withoutScheme = (value: string): string => value.replace(AUTH_SCHEME, '');

export function tokensIn(request: HttpRequest, classifier: FieldClassifier): string[] {
  const tokens: string[] = [];
  replaceTokens(request, classifier, (token): undefined => {
    if (!tokens.includes(token) && tokens.length < MAX_TOKENS) tokens.push(token);
  });
  return tokens;
}

/** Returns the request itself if no token was replaced. */
export function replaceTokens(
  request: HttpRequest,
  classifier: FieldClassifier,
  replace: Replace,
): HttpRequest {
  let { headers } = request;
  request.headers.forEach((values, name) => {
    if (classifier.roleOfHeader(name) !== 'secret' && !values[0]?.startsWith('eyJ')) return;
    const replaced = values.map((value) =>
      name === 'cookie' ? inCookies(value, classifier, replace) : inHeader(value, replace),
    );
    if (replaced.every((value, index) => value === values[index])) return;
    if (headers === request.headers) headers = copyOf(headers);
    headers.set(name, replaced);
  });
  const target = request.target.includes('?') ? inQuery(request.target, classifier, replace) : request.target;
  if (headers === request.headers && target === request.target) return request;
  return { method: request.method, host: request.host, target, headers, body: request.body };
}

function inHeader(value: string, replace: Replace): string {
  const token = withoutScheme(value);
  const replacement = token === '' ? undefined : replace(token);
  return replacement === undefined ? value : value.slice(0, -token.length) + replacement;
}

function inCookies(cookies: string, classifier: FieldClassifier, replace: Replace): string {
  const replaced = cookies.split(';').map((cookie) => {
    const { name, value } = splitCookie(cookie);
    const replacement = isTokenCookie(classifier, name, value) ? replace(value) : undefined;
    return replacement === undefined ? cookie : cookie.slice(0, cookie.indexOf('=') + 1) + replacement;
  });
  return replaced.join(';');
}

function inQuery(target: string, classifier: FieldClassifier, replace: Replace): string {
  const { path, query } = splitTarget(target);
  const given = parseQuery(query);
  const replaced = given.map((one) => {
    const replacement = classifier.isSecretParameter(one.name, one.value) ? replace(one.value) : undefined;
    return replacement === undefined ? one : parameter(one.name, replacement);
  });
  return replaced.every((one, index) => one === given[index])
    ? target
    : joinTarget(path, formatQuery(replaced));
}
