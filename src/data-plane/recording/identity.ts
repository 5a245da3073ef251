import { createHmac } from 'node:crypto';
import { unescape } from 'node:querystring';
import { header, type HeaderMap, type HttpRequest } from '../../foundation/http/message.js';
import { parseQuery, splitTarget } from '../../foundation/http/query.js';
import { compactJson } from '../../foundation/json/write.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { Secrets, hasSecretForm } from '../../engines/privacy/secrets.js';
import type { Payload } from './payload.js';
import type { RequestContext } from './request-context.js';
import { learnPayload } from './sanitize.js';

export interface IdentityOptions {
  key: string;
  names: FieldClassifier;
  callerHeader: string | undefined;
}

/** Headers that choose the shape of an answer, and that APIs tend to leave out of `vary`. */
const VERSION_HEADER = /^(?!.*(client|app|sdk|runtime|package|os|ua|envoy)-)(.*-)?version$/;

export type { RequestContext };

export const versionHeaders = (headers: HeaderMap): string[] =>
  [...headers]
    .filter(([name]) => VERSION_HEADER.test(name))
    .map(String)
    .sort();

/** Who asked for what, as keyed hashes. They are made from the request before its secrets are removed. */
export interface RequestHashes {
  caller: string;
  context: string;
  content: string;
  /** The context of the same request without the secrets in its body, if it has any. */
  baseContext: string | undefined;
}

export function hashRequest(
  options: IdentityOptions,
  inquiry: RequestContext,
  payload: Payload,
): RequestHashes {
  const { origin, consumerRequest, serverRequest, dependsOnHeaders, operationKey } = inquiry;
  const { path, query } = splitTarget(consumerRequest.target);
  const caller = inquiry.caller ?? hash(options, 'caller', ...credentialsOf(options, inquiry, payload));
  const derived = dependsOnHeaders ? [serverRequest?.target, serverRequest?.body?.toString('latin1')] : [];
  const operation =
    operationKey === undefined ? [canonicalQuery(query), canonicalBody(payload)] : [operationKey];
  const base =
    inquiry.caller ??
    (payload.kind === 'none'
      ? caller
      : hash(options, 'caller', ...credentialsOf(options, inquiry, { kind: 'none' })));
  const contextOf = (who: string) => JSON.stringify([who, origin, versionHeaders(consumerRequest.headers)]);
  return {
    caller,
    context: contextOf(caller),
    baseContext: base === caller ? undefined : contextOf(base),
    content: hash(options, 'content', path, ...operation, ...derived),
  };
}

/** The keys under which all that concerns one request is stored. */
export class RequestIdentity {
  readonly caller: string;
  readonly path: string;
  /** Whose data it may read: its own, and what its sender could have had by leaving the secrets out of the body. */
  readonly readable: readonly RequestIdentity[];
  private readonly context: string;
  private readonly content: string;
  private readonly origin: string;
  private readonly request: HttpRequest;

  constructor(
    private readonly options: IdentityOptions,
    inquiry: RequestContext,
    marks: RequestHashes,
  ) {
    const { origin, consumerRequest } = inquiry;
    const { baseContext: context } = marks;
    this.readable =
      context === undefined
        ? [this]
        : [this, new RequestIdentity(options, inquiry, { ...marks, context, baseContext: undefined })];
    ({ caller: this.caller, context: this.context, content: this.content } = marks);
    this.origin = origin;
    this.request = consumerRequest;
    this.path = splitTarget(consumerRequest.target).path;
  }

  /** The same for identical requests of one caller. */
  requestKey(method = this.request.method): string {
    return hash(this.options, 'request', this.context, method, this.content);
  }

  /** The same for requests that agree in the headers that a response named in `vary`. */
  variant(vary: readonly string[]): string {
    const { names } = this.options;
    // Credentials are in the caller already, and bodies are stored decoded.
    const chosen = vary.filter((name) => name !== 'accept-encoding' && names.roleOfHeader(name) !== 'secret');
    return chosen.length === 0
      ? ''
      : hash(this.options, 'variant', ...chosen.map((name) => [name, header(this.request.headers, name)]));
  }

  /** The requests among which neighbours may be sought. */
  partition(route: string, embedder: string): string {
    return hash(this.options, 'partition', this.context, route, this.request.method, embedder);
  }

  /** The same for all requests that may see each other's data. */
  get owner(): string {
    return this.privateKey('');
  }

  privateKey(key: string): string {
    return hash(this.options, 'private', this.context, key);
  }

  /** The same for all callers: what one of them deletes is gone for everyone. */
  resourceKey(path: string): string {
    return hash(
      this.options,
      'resource',
      this.origin,
      path
        .replace(/\/$/, '')
        .split('/')
        .map((segment) => unescape(segment)),
    );
  }
}

function credentialsOf(
  { names, callerHeader }: IdentityOptions,
  inquiry: RequestContext,
  payload: Payload,
): unknown[] {
  const { consumerRequest, serverRequest } = inquiry;
  const named = callerHeader === undefined ? undefined : header(consumerRequest.headers, callerHeader);
  if (named) return ['header', named];

  const secrets = new Secrets(names);
  secrets.learnQuery(splitTarget(consumerRequest.target).query);
  learnPayload(secrets, payload);
  // A route may turn a header with an innocent name into the server's credential.
  if (serverRequest) secrets.learnQuery(splitTarget(serverRequest.target).query);
  const telling = [...consumerRequest.headers, ...(serverRequest?.headers ?? [])]
    .map(([name, values]) => [name, name === 'cookie' ? tellingCookies(values) : values] as const)
    .filter(([name, values]) => namesCaller(names, name, values))
    .map((entry) => JSON.stringify(entry));
  return [[...new Set(telling)].sort(), secrets.values];
}

function namesCaller(names: FieldClassifier, name: string, values: readonly string[]): boolean {
  return values.length > 0 && (names.roleOfHeader(name) !== 'plain' || values.some(hasSecretForm));
}

/** Whether the request would get other recordings without this header. */
export function tellsRequestsApart(
  { names, callerHeader }: Omit<IdentityOptions, 'key'>,
  headers: HeaderMap,
  name: string,
): boolean {
  const isNamed = callerHeader !== undefined && Boolean(header(headers, callerHeader));
  return (
    VERSION_HEADER.test(name) ||
    (isNamed ? name === callerHeader : namesCaller(names, name, headers.get(name) ?? []))
  );
}

/** Analytics, bot checks and load balancers change theirs all the time, and no API goes by them. */
const IDLE_COOKIE = /^(_ga(_\w+)?|_gid|_gat\w*|_gcl_\w+|_fbp|_hj\w+|_dd_s|__cf_bm|_cfuvid|AWSALB\w*)=/;

function tellingCookies(values: readonly string[]): string[] {
  const cookies = values.flatMap((value) => value.split(';')).map((cookie) => cookie.trim());
  return cookies.filter((cookie) => cookie !== '' && !IDLE_COOKIE.test(cookie));
}

function hash({ key }: IdentityOptions, ...parts: unknown[]): string {
  return createHmac('sha256', key).update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

/** The order of different parameters does not count; that of one repeated parameter does. */
function canonicalQuery(query: string): string[] {
  const byName = parseQuery(query).sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
  return byName.map(({ raw }) => raw);
}

function canonicalBody(payload: Payload): unknown {
  switch (payload.kind) {
    case 'json':
      return compactJson(payload.json, { sortKeys: true });
    case 'form':
      return canonicalQuery(payload.text);
    case 'opaque':
      return { bytes: payload.bytes.toString('base64') };
    case 'none':
      return null;
  }
}
