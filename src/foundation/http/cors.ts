// The CORS protocol of the Fetch standard, as far as a proxy needs to read and write it.
import { copyOf, header, headerItems, type HeaderMap, type HttpRequest } from './message.js';

export const ALLOW_ORIGIN = 'access-control-allow-origin';
export const ALLOW_CREDENTIALS = 'access-control-allow-credentials';
export const ALLOW_METHODS = 'access-control-allow-methods';
export const ALLOW_HEADERS = 'access-control-allow-headers';
export const ALLOW_PRIVATE_NETWORK = 'access-control-allow-private-network';
export const EXPOSE_HEADERS = 'access-control-expose-headers';
export const MAX_AGE = 'access-control-max-age';
export const REQUEST_METHOD = 'access-control-request-method';
export const REQUEST_HEADERS = 'access-control-request-headers';

const GRANT_HEADERS = [
  ALLOW_ORIGIN,
  ALLOW_CREDENTIALS,
  ALLOW_METHODS,
  ALLOW_HEADERS,
  ALLOW_PRIVATE_NETWORK,
  EXPOSE_HEADERS,
  MAX_AGE,
] as const;

/** The CORS headers of a response that allows an origin, as the server wrote them. */
export type Grant = Partial<Record<(typeof GRANT_HEADERS)[number], string>>;

/** Returns the method that a preflight asks about, or nothing if the request is not a preflight. */
export function announcedMethod({ method, headers }: HttpRequest): string | undefined {
  return method === 'OPTIONS' && headers.has('origin') ? header(headers, REQUEST_METHOD) : undefined;
}

/** Returns what a response grants to `origin`, or nothing if a browser would hide the response from it. */
export function grantIn(headers: HeaderMap, origin: string): Grant | undefined {
  const allowed = header(headers, ALLOW_ORIGIN);
  if (allowed !== origin && allowed !== '*') return undefined;
  const grant: Grant = {};
  for (const name of GRANT_HEADERS) if (headers.has(name)) grant[name] = header(headers, name);
  return grant;
}

/** Returns a copy of the headers with `grant` in place of any that they had, and with `Origin` in `Vary`. */
export function withGrant(headers: HeaderMap, grant: Grant | undefined): HeaderMap {
  const result = copyOf(headers);
  for (const name of GRANT_HEADERS) {
    const value = grant?.[name];
    if (value === undefined) result.delete(name);
    else result.set(name, [value]);
  }
  if (!headerItems(headers, 'vary').includes('origin'))
    result.set('vary', [[...(headers.get('vary') ?? []), 'Origin'].join(', ')]);
  return result;
}

/** The items of a list of methods or header names, in lower case. */
export const itemsOf = (list: string | undefined): string[] => list?.toLowerCase().match(/[^\s,]+/g) ?? [];

export const allowsCredentials = (grant: Grant): boolean =>
  grant[ALLOW_CREDENTIALS] === 'true' && grant[ALLOW_ORIGIN] !== '*';
