import { copyOf, header, revised, type HttpResponse } from '../../../foundation/http/message.js';
import { joinTarget, splitTarget } from '../../../foundation/http/query.js';
import type { Exchange } from '../exchange.js';
import { consumerPathOf, consumerQueryOf, rewritesUrls } from '../routing/reverse-routing.js';
import type { Route } from '../routing/routes.js';
import { writesResponseHeader } from '../routing/written-parts.js';
import type { Stage } from '../stage.js';

interface Dependencies {
  routes: readonly Route[];
  /** The URL of `--upstream`. */
  upstreamUrl: string | undefined;
}

const LINK_HEADERS = ['location', 'content-location', 'link'];
/** RFC 3986's split of a reference. Unlike `URL`, it leaves every byte of each part as it was. */
const REFERENCE = /^((?:[a-z][a-z\d+.-]*:)?(?:\/\/[^/?#]*)?)([^?#]*)(?:\?([^#]*))?(#.*)?$/is;
/** A link's target, its anchor, or any other quoted string, which may hold angle brackets of its own. */
const LINK_PART = /<([^<>]*)>|\banchor="([^"]*)"|"(?:[^"\\]|\\.)*"?/gi;

const prefixOf = (url: URL | undefined): string => url?.pathname.replace(/\/$/, '') ?? '';
const urlOf = (text: string | undefined) =>
  text !== undefined && URL.canParse(text) ? new URL(text) : undefined;

/** Turns the upstream's URLs in `Location`, `Content-Location` and `Link` into those that reach them through the routes. */
export function linkRewriter({ routes, upstreamUrl }: Dependencies): Stage {
  const hasPrefix = (url: string | undefined) => prefixOf(urlOf(url)) !== '';
  const mayRewrite = (route: Route) =>
    rewritesUrls(route) || route.settings.contract !== undefined || hasPrefix(route.upstream.url);
  if (!routes.some(mayRewrite) && !hasPrefix(upstreamUrl)) return () => undefined;

  function rewriteHeaders(exchange: Exchange, response: HttpResponse): HttpResponse | undefined {
    const names = LINK_HEADERS.filter(
      (name) => response.headers.has(name) && !writesResponseHeader(exchange.route, name),
    );
    if (names.length === 0) return undefined;
    const rewrite = (reference: string) => consumerReference(exchange, reference) ?? reference;
    const rewriteLinks = (value: string) =>
      value.replace(LINK_PART, (part, target?: string, anchor?: string) => {
        if (target !== undefined) return `<${rewrite(target)}>`;
        return anchor === undefined ? part : `anchor="${rewrite(anchor)}"`;
      });
    const headers = copyOf(response.headers);
    for (const name of names)
      headers.set(name, headers.get(name)?.map(name === 'link' ? rewriteLinks : rewrite) ?? []);
    return revised(response, headers, response.body);
  }

  /** Returns nothing if the reference can stay as it is. */
  function consumerReference(exchange: Exchange, reference: string): string | undefined {
    const { route, request, directUrl } = exchange;
    const [, site = '', written = '', query, fragment = ''] = REFERENCE.exec(reference) ?? [];
    const upstream = urlOf(directUrl ?? upstreamUrl);
    const owner = site === '' ? 'proxy' : ownerOf(site, exchange, upstream ?? urlOf(route.upstream.url));
    if (!owner || (written === '' && query === undefined && site === '')) return undefined;

    const prefix = prefixOf(upstream);
    const isRelative = site === '' && !written.startsWith('/');
    const sent = prefix + (request.translated ?? request.received).target;
    const path = isRelative ? resolve(written, sent) : written || '/';
    const isInside = path === prefix || path.startsWith(`${prefix}/`);
    if (!isInside) return undefined;
    const upstreamPath = path.slice(prefix.length) || '/';
    const found = consumerPathOf(routes, exchange, upstreamPath);
    const isRewritten = prefix !== '' || (found !== undefined && rewritesUrls(found.route));
    if (!isRewritten && !isRelative) return undefined;

    const newPath = found?.path ?? upstreamPath;
    // A browser would read the first segment of such a path as a host.
    if (/^\/[/\\]/.test(newPath)) return undefined;
    const newQuery = found ? consumerQueryOf(found.route, query ?? '') : (query ?? '');
    const isStillRight = isRelative && resolve(written, request.received.target) === newPath;
    if (isStillRight && newQuery === (query ?? '')) return undefined;
    return (owner === 'proxy' ? site : '') + joinTarget(newPath, newQuery) + fragment;
  }

  return (exchange) =>
    // Most responses on a standby route bypass Sqoin, and the rest must look the same.
    exchange.route.settings.standby
      ? undefined
      : {
          onResponse: (response) => rewriteHeaders(exchange, response),
          // Recordings hold the upstream's URLs, so recorded and predicted answers follow today's routes.
          onLocalResponse: (response) =>
            response.headers.has('x-sqoin-confidence') ? rewriteHeaders(exchange, response) : undefined,
        };
}

/** Says whose address the scheme and authority of a reference are, or nothing if they are another server's. */
function ownerOf(site: string, { request }: Exchange, upstream: URL | undefined) {
  const { host, headers } = request.received;
  const named = urlOf(site.startsWith('//') ? (upstream?.protocol ?? 'http:') + site : site);
  if (!named || !/^https?:$/.test(named.protocol)) return undefined;
  // A redirect from http to https would come back through the proxy as http, for ever.
  const isUpgrade = named.protocol === 'https:' && upstream?.protocol === 'http:';
  if (named.host === upstream?.host && !isUpgrade) return 'upstream';
  const isProxy = [host, header(headers, 'x-forwarded-host')].some(
    (one) => one !== undefined && urlOf(`${named.protocol}//${one}`)?.host === named.host,
  );
  return isProxy ? 'proxy' : undefined;
}

/** Resolves a relative path against the path of `target`. */
function resolve(relative: string, target: string): string {
  const { path } = splitTarget(target);
  if (relative === '') return path;
  const segments = path.split('/').slice(0, -1);
  for (const segment of relative.replace(/(^|\/)\.\.?$/, '$&/').split('/')) {
    if (segment === '..') segments.length = Math.max(1, segments.length - 1);
    else if (segment !== '.') segments.push(segment);
  }
  return segments.join('/');
}
