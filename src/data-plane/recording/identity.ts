import { createHmac } from 'node:crypto';
import { unescape } from 'node:querystring';
import { header, type HeaderMap, type HttpRequest } from '../../foundation/http/message.js';
import { parseQuery, splitTarget } from '../../foundation/http/query.js';
import { compactJson } from '../../foundation/json/write.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { Secrets, matchesSecretPattern } from '../../engines/privacy/secrets.js';
import type { Payload } from './payload.js';
import type { RequestContext } from './request-context.js';
import { learnPayload } from './sanitize.js';

export interface IdentityOptions {
  key: string;
  classifier: FieldClassifier;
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
  /** The caller, the API and the API's version. Recordings are shared only within one scope. */
  scope: string;
  content: string;
  /** The scope of the same request without the secrets in its body, if it has any. */
  baseScope: string | undefined;
}

export function hashRequest(
  options: IdentityOptions,
  context: RequestContext,
  payload: Payload,
): RequestHashes {
  const { origin, consumerRequest, serverRequest, dependsOnHeaders, operationKey } = context;
  const { path, query } = splitTarget(consumerRequest.target);
  const caller = context.caller ?? hash(options, 'caller', ...credentialsOf(options, context, payload));
  const derived = dependsOnHeaders ? [serverRequest?.target, serverRequest?.body?.toString('latin1')] : [];
  const operation =
    operationKey === undefined ? [canonicalQuery(query), canonicalBody(payload)] : [operationKey];
  const base =
    context.caller ??
    (payload.kind === 'none'
      ? caller
      : hash(options, 'caller', ...credentialsOf(options, context, { kind: 'none' })));
  const scopeOf = (who: string) => JSON.stringify([who, origin, versionHeaders(consumerRequest.headers)]);
  return {
    caller,
    scope: scopeOf(caller),
    baseScope: base === caller ? undefined : scopeOf(base),
    content: hash(options, 'content', path, ...operation, ...derived),
  };
}

/** The keys under which all that concerns one request is stored. */
export class RequestIdentity {
  readonly caller: string;
  readonly path: string;
  /** The identities whose data this request may read: its own, and the one that it would have without the secrets in its body. */
  readonly readable: readonly RequestIdentity[];
  private readonly scope: string;
  private readonly content: string;
  private readonly origin: string;
  private readonly request: HttpRequest;

  constructor(
    private readonly options: IdentityOptions,
    context: RequestContext,
    hashes: RequestHashes,
  ) {
    const { origin, consumerRequest } = context;
    const { baseScope: scope } = hashes;
    this.readable =
      scope === undefined
        ? [this]
        : [this, new RequestIdentity(options, context, { ...hashes, scope, baseScope: undefined })];
    ({ caller: this.caller, scope: this.scope, content: this.content } = hashes);
    this.origin = origin;
    this.request = consumerRequest;
    this.path = splitTarget(consumerRequest.target).path;
  }

  /** This key is the same for identical requests of one caller. */
  requestKey(method = this.request.method): string {
    return hash(this.options, 'request', this.scope, method, this.content);
  }

  /** This key is the same for requests that agree in the headers that a response named in `vary`. */
  variant(vary: readonly string[]): string {
    const { classifier } = this.options;
    // Credentials are in the caller already, and bodies are stored decoded.
    const chosen = vary.filter(
      (name) => name !== 'accept-encoding' && classifier.roleOfHeader(name) !== 'secret',
    );
    return chosen.length === 0
      ? ''
      : hash(this.options, 'variant', ...chosen.map((name) => [name, header(this.request.headers, name)]));
  }

  /** A search for the nearest recordings stays within this partition. */
  partition(route: string, embedder: string): string {
    return hash(this.options, 'partition', this.scope, route, this.request.method, embedder);
  }

  /** This key is the same for all requests that may see each other's data. */
  get owner(): string {
    return this.privateKey('');
  }

  privateKey(key: string): string {
    return hash(this.options, 'private', this.scope, key);
  }

  /** This key is the same for all callers, because what one of them deletes is gone for everyone. */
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
  { classifier, callerHeader }: IdentityOptions,
  context: RequestContext,
  payload: Payload,
): unknown[] {
  const { consumerRequest, serverRequest } = context;
  const named = callerHeader === undefined ? undefined : header(consumerRequest.headers, callerHeader);
  if (named) return ['header', named];

  const secrets = new Secrets(classifier);
  secrets.learnQuery(splitTarget(consumerRequest.target).query);
  learnPayload(secrets, payload);
  // A route may turn a header with an innocent name into the server's credential.
  if (serverRequest) secrets.learnQuery(splitTarget(serverRequest.target).query);
  const identifying = [...consumerRequest.headers, ...(serverRequest?.headers ?? [])]
    .map(([name, values]) => [name, name === 'cookie' ? significantCookies(values) : values] as const)
    .filter(([name, values]) => identifiesCaller(classifier, name, values))
    .map((entry) => JSON.stringify(entry));
  return [[...new Set(identifying)].sort(), secrets.values];
}

function identifiesCaller(classifier: FieldClassifier, name: string, values: readonly string[]): boolean {
  return (
    values.length > 0 && (classifier.roleOfHeader(name) !== 'plain' || values.some(matchesSecretPattern))
  );
}

/** Whether the request would get other recordings without this header. */
export function tellsRequestsApart(
  { classifier, callerHeader }: Omit<IdentityOptions, 'key'>,
  headers: HeaderMap,
  name: string,
): boolean {
  const isNamed = callerHeader !== undefined && Boolean(header(headers, callerHeader));
  return (
    VERSION_HEADER.test(name) ||
    (isNamed ? name === callerHeader : identifiesCaller(classifier, name, headers.get(name) ?? []))
  );
}

/** Analytics, bot checks and load balancers change these cookies all the time, and no API identifies callers by them. */
const IGNORED_COOKIE = /^(_ga(_\w+)?|_gid|_gat\w*|_gcl_\w+|_fbp|_hj\w+|_dd_s|__cf_bm|_cfuvid|AWSALB\w*)=/;

function significantCookies(values: readonly string[]): string[] {
  const cookies = values.flatMap((value) => value.split(';')).map((cookie) => cookie.trim());
  return cookies.filter((cookie) => cookie !== '' && !IGNORED_COOKIE.test(cookie));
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
