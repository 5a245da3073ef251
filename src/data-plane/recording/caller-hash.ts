// Finds all that says who is calling, and turns it into one keyed hash.
import { createHmac, hash as plainHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { Secrets, matchesSecretPattern } from '../../engines/privacy/secrets.js';
import { header, type HeaderMap } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { significantCookies } from '../callers/request-tokens.js';
import { stableRequest } from '../callers/stable-request.js';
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

export function versionHeaders(headers: HeaderMap): string[] {
  const found: string[] = [];
  headers.forEach(
    (values, name) =>
      name.endsWith('version') && VERSION_HEADER.test(name) && found.push(String([name, values])),
  );
  return found.sort();
}

/** Returns the context as it is hashed, with principals in place of the credentials that were verified. */
export function stableContext({ classifier }: IdentityOptions, context: RequestContext): RequestContext {
  const { consumerRequest: received, serverRequest: sent, principals } = context;
  if (!principals?.length) return context;
  const consumerRequest = stableRequest(received, principals, classifier);
  const serverRequest =
    sent === received ? consumerRequest : sent && stableRequest(sent, principals, classifier);
  return { ...context, consumerRequest, serverRequest };
}

/** The same callers come again and again, and looking one up costs a fraction of its HMAC. */
const callerHashes = new LRUCache<string, { key: string; caller: string }>({
  maxSize: 8 << 20,
  sizeCalculation: (_, credentials) => credentials.length + 200,
});

/** `context` must come from `stableContext`. */
export function callerOf(options: IdentityOptions, context: RequestContext, payload: Payload): string {
  const credentials = credentialsOf(options, context, payload);
  const text = JSON.stringify(credentials);
  const known = callerHashes.get(text);
  if (known?.key === options.key) return known.caller;
  const caller = hash(options, 'caller', ...credentials);
  callerHashes.set(text, { key: options.key, caller });
  return caller;
}

function credentialsOf(
  { classifier, callerHeader }: IdentityOptions,
  context: RequestContext,
  payload: Payload,
): unknown[] {
  const { consumerRequest, serverRequest, principals } = context;
  const named = callerHeader === undefined ? undefined : header(consumerRequest.headers, callerHeader);
  if (named) return ['header', named];

  const identifying: string[] = [];
  const consider = (all: readonly string[], name: string) => {
    const values = name === 'cookie' ? significantCookies(all) : all;
    const entry = identifiesCaller(classifier, name, values) && JSON.stringify([name, values]);
    if (entry && !identifying.includes(entry)) identifying.push(entry);
  };
  consumerRequest.headers.forEach(consider);
  if (serverRequest?.headers !== consumerRequest.headers) serverRequest?.headers.forEach(consider);
  const credentials = [identifying.sort(), secretValuesOf(classifier, context, payload)];
  // The principals are listed apart, so that a request which merely spells out a principal's id is another caller.
  return principals?.length ? [...credentials, principals.map(({ id }) => id).sort()] : credentials;
}

function secretValuesOf(
  classifier: FieldClassifier,
  { consumerRequest, serverRequest = consumerRequest }: RequestContext,
  payload: Payload,
): string[] {
  // A route may turn a header with an innocent name into the server's credential, so its query counts too.
  const [received, sent] = [consumerRequest.target, serverRequest.target];
  if (payload.kind === 'none' && !received.includes('?') && !sent.includes('?')) return [];
  const secrets = new Secrets(classifier);
  secrets.learnQuery(splitTarget(received).query);
  learnPayload(secrets, payload);
  if (sent !== received) secrets.learnQuery(splitTarget(sent).query);
  return secrets.values;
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

export function hash({ key }: IdentityOptions, ...parts: unknown[]): string {
  return createHmac('sha256', key).update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

/** This is several times cheaper than an HMAC. Truncation keeps the hash of a secret prefix from being extended. */
export function quickHash({ key }: IdentityOptions, parts: unknown[]): string {
  return plainHash('sha256', key + JSON.stringify(parts)).slice(0, 32);
}
