// The parts of RFC 9111 and RFC 5861 that apply to outage answers. docs/guides/outages.md lists where Sqoin differs.
import {
  header,
  headerItems,
  isSuccess,
  type HeaderMap,
  type HttpResponse,
} from '../../foundation/http/message.js';

/** These statuses describe the moment, or a condition in the request, and not the resource. */
const TRANSIENT_STATUSES = new Set([408, 409, 412, 416, 423, 425, 429]);

/** Whether a response is a passing failure, whatever its status. It is not recorded, and it leaves a recording in place. */
export function isTransient({ status, headers }: HttpResponse, isReadable: boolean): boolean {
  if (status < 200 || status >= 500 || TRANSIENT_STATUSES.has(status)) return true;
  // A maintenance page may come with a 200, and "not ready yet" with a 202.
  const isResult = isSuccess(status) && status !== 202 && isReadable;
  if (isResult || status === 304) return false;
  const isRateLimited =
    status === 403 &&
    ['x-ratelimit-remaining', 'ratelimit-remaining'].some((name) => header(headers, name) === '0');
  return headers.has('retry-after') || isRateLimited;
}

/** A temporary redirect may lead to a maintenance or sign-in page, so it answers only a request that has nothing better. */
export const isTemporaryRedirect = (status: number): boolean =>
  status === 302 || status === 303 || status === 307;

function secondsIn(directives: readonly string[], name: string): number | undefined {
  const value = directives.find((directive) => directive.startsWith(`${name}=`))?.slice(name.length + 1);
  const digits = value === undefined ? undefined : /^"?(\d+)"?$/.exec(value)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function freshSeconds(headers: HeaderMap, directives: readonly string[]): number {
  if (directives.includes('no-cache')) return 0;
  const untilExpiry = () =>
    (Date.parse(header(headers, 'expires') ?? '') - Date.parse(header(headers, 'date') ?? '')) / 1000;
  return secondsIn(directives, 'max-age') ?? Math.max(0, untilExpiry() || 0);
}

/** Returns for how long after it was received a response may answer an outage, given the headers of both messages. */
export function usableForMs(response: HeaderMap, request?: HeaderMap): number {
  const directives = headerItems(response, 'cache-control');
  const staleLimits = [directives, request ? headerItems(request, 'cache-control') : []].flatMap(
    (items) => secondsIn(items, 'stale-if-error') ?? [],
  );
  if (staleLimits.length === 0 && !directives.includes('must-revalidate')) return Infinity;
  const fresh = freshSeconds(response, directives);
  // Frameworks send `max-age=0, must-revalidate` by default. With a lifetime beside it, somebody has chosen it.
  if (staleLimits.length === 0 && fresh === 0) return Infinity;
  const stale = staleLimits.length === 0 ? 0 : Math.min(...staleLimits);
  return (fresh + stale - (Number(header(response, 'age')) || 0)) * 1000;
}

const withoutWeakness = (tag: string): string => tag.trim().replace(/^W\//, '');

/** Whether a 304 confirms the recorded response, and not some other version that the client holds. */
export function confirms(
  request: HeaderMap,
  notModified: HeaderMap,
  recorded: HeaderMap,
  recordedAt: number,
): boolean {
  const tags = (header(notModified, 'etag') ?? header(request, 'if-none-match'))?.split(',');
  const tag = header(recorded, 'etag');
  if (tags && tag !== undefined)
    return tags.length === 1 && withoutWeakness(tags[0] ?? '') === withoutWeakness(tag);
  const since = Date.parse(header(request, 'if-modified-since') ?? '');
  return since <= Date.parse(header(recorded, 'last-modified') ?? new Date(recordedAt).toUTCString());
}

/** A 304 replaces these headers of the response that it confirms. */
export const RENEWED_HEADERS = ['cache-control', 'expires', 'date', 'age'];
