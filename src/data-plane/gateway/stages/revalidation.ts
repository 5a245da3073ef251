import {
  BYTE_VALIDATORS,
  copyOf,
  header,
  isRead,
  isSuccess,
  revised,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import { digest } from '../../../foundation/json/digest.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Exchange } from '../exchange.js';
import { matchesWeakly, tagsIn, upstreamTag, versionOf, withVersion } from '../revalidation/entity-tags.js';
import { IssuedDates } from '../revalidation/issued-dates.js';
import { isRewritten, rewritingVersion } from '../revalidation/rewriting-version.js';
import { writesResponseHeader } from '../routing/written-parts.js';
import type { Stage, StageHooks } from '../stage.js';

const CONDITIONS = ['if-none-match', 'if-modified-since', 'if-match', 'if-unmodified-since', 'if-range'];
const BODY_HEADERS = ['content-type', 'content-encoding', 'content-language', 'transfer-encoding'];

/** The validators in a response to one of these describe the resource that a GET of the same URL would give. */
const isUpdate = (method: string): boolean => method === 'PUT' || method === 'PATCH';

/** The dates outlast a reload, which is when a mapping changes. */
const dates = new IssuedDates();

/**
 * Keeps conditional requests right where bodies are rewritten. The upstream judges only a validator that was given out
 * under today's mapping. For any other, Sqoin fetches the whole response and compares the validators itself.
 */
export function revalidation({ catalog }: { catalog: Catalog }): Stage {
  return (exchange) => {
    const { route, request, source } = exchange;
    const isAffected =
      route.response !== undefined ||
      catalog.hasRepairs(route.name) ||
      (isUpdate(request.received.method) && !dates.isEmpty) ||
      CONDITIONS.some((name) => request.received.headers.has(name));
    // An exchange that has a time is over already.
    return isAffected && !('at' in source) ? new Revalidation(catalog, exchange) : undefined;
  };
}

class Revalidation implements StageHooks {
  /** The client's tags that the upstream was not shown. */
  private withheldTags: string[] = [];
  /** The version of the rewriting that the conditions were checked against, which is the one that a 304 confirms. */
  private checkedVersion: string | undefined;

  constructor(
    private readonly catalog: Catalog,
    private readonly exchange: Exchange,
  ) {}

  onRequest(request: HttpRequest): HttpRequest | undefined {
    if (!CONDITIONS.some((name) => request.headers.has(name))) return undefined;
    const headers = copyOf(request.headers);
    if (isRead(request.method)) this.translateRevalidation(headers);
    else restoreTags(headers, 'if-none-match');
    // These two guard the upstream's data, so it does not matter which mapping the client saw that data through.
    restoreTags(headers, 'if-match');
    const unmodified = this.issuedDateIn(headers, 'if-unmodified-since');
    if (unmodified) headers.set('if-unmodified-since', [unmodified.upstreamDate]);
    const isChanged = CONDITIONS.some((name) => headers.get(name) !== request.headers.get(name));
    return isChanged ? revised(request, headers, request.body) : undefined;
  }

  onResponse(response: HttpResponse): HttpResponse | undefined {
    const upstream = this.exchange.response?.received.headers;
    const hasValidator = upstream?.has('etag') === true || response.headers.has('last-modified');
    const result = upstream && hasValidator ? this.withValidators(response, upstream) : response;
    const tag = header(result.headers, 'etag');
    const isHeld = tag !== undefined && this.withheldTags.some((held) => matchesWeakly(held, tag));
    return result.status === 200 && isHeld ? notModified(result) : result;
  }

  private translateRevalidation(headers: HeaderMap): void {
    const { catalog, exchange } = this;
    const issued = this.issuedDateIn(headers, 'if-modified-since');
    if (!isRewritten(catalog, exchange)) {
      // The client's copy was rewritten and today's is not. Its tag cannot match, but its date would.
      const hasOwnTag = tagsIn(header(headers, 'if-none-match') ?? '').some(versionOf);
      if (issued || hasOwnTag) headers.delete('if-modified-since');
      return;
    }
    const version = (this.checkedVersion = rewritingVersion(catalog, exchange.route));
    // Tags take precedence over a date, also when all of them are withheld.
    if (issued?.version === version && !headers.has('if-none-match'))
      headers.set('if-modified-since', [issued.upstreamDate]);
    else headers.delete('if-modified-since');

    const tags = tagsIn(header(headers, 'if-none-match') ?? '');
    const isCurrent = (tag: string) => tag === '*' || versionOf(tag) === version;
    this.withheldTags = tags.filter((tag) => !isCurrent(tag));
    if (tags.some(isCurrent))
      headers.set('if-none-match', [tags.filter(isCurrent).map(upstreamTag).join(', ')]);
    else headers.delete('if-none-match');

    // A range of the upstream's bytes is no part of a rewritten body, but a range of its items is.
    const isItemRange = !/^\s*bytes\b/i.test(header(headers, 'range') ?? 'bytes');
    if (isItemRange && isCurrent(header(headers, 'if-range') ?? '')) restoreTags(headers, 'if-range');
  }

  private withValidators(response: HttpResponse, upstream: HeaderMap): HttpResponse {
    const { catalog, exchange } = this;
    const { route, request } = exchange;
    const { method } = request.received;
    const { status } = response;
    const isCovered = (isSuccess(status) || status === 304) && isRewritten(catalog, exchange);
    const describesUnsentBody = isCovered && (status === 304 || method === 'HEAD');
    // The translator drops the tag of a body that it changes.
    const isChanged = describesUnsentBody || (upstream.has('etag') && !response.headers.has('etag'));
    const isUpdated = isUpdate(method) && isSuccess(status);
    if (!isCovered && !isChanged && !isUpdated) return response;

    const version = (status === 304 ? this.checkedVersion : undefined) ?? rewritingVersion(catalog, route);
    const headers = copyOf(response.headers);
    const tag = header(upstream, 'etag');
    if (isChanged && !writesResponseHeader(route, 'etag')) {
      if (describesUnsentBody)
        for (const name of [...BYTE_VALIDATORS, 'content-length']) headers.delete(name);
      if (tag !== undefined) headers.set('etag', [withVersion(tag, version)]);
    }
    const date = header(headers, 'last-modified');
    if (date !== undefined && (isUpdated || (isCovered && isRead(method)))) {
      const issued = isUpdated
        ? dates.issueForWrite(this.resource, date)
        : dates.issue(this.resource, date, version);
      if (issued === undefined) headers.delete('last-modified');
      else headers.set('last-modified', [issued]);
    }
    return revised(response, headers, response.body);
  }

  private issuedDateIn(headers: HeaderMap, name: string) {
    const date = header(headers, name);
    return date === undefined || dates.isEmpty ? undefined : dates.find(this.resource, date);
  }

  /** Callers who get different data from one URL would otherwise keep replacing each other's date. */
  private get resource(): string {
    const { origin, request } = this.exchange;
    const { target, headers } = request.received;
    return digest(origin, target, header(headers, 'authorization') ?? '', header(headers, 'x-api-key') ?? '');
  }
}

function restoreTags(headers: HeaderMap, name: string): void {
  const tags = tagsIn(header(headers, name) ?? '');
  if (tags.some(versionOf)) headers.set(name, [tags.map(upstreamTag).join(', ')]);
}

function notModified(response: HttpResponse): HttpResponse {
  const headers = copyOf(response.headers);
  for (const name of [...BODY_HEADERS, 'content-length']) headers.delete(name);
  return { status: 304, headers, body: Buffer.alloc(0) };
}
