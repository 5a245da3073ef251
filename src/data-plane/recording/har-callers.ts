// Browsers and sanitisers remove credentials from a HAR file. An entry without them looks anonymous, so importing it
// would offer one user's data to every caller that sends no credentials.
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { headerItems, revised, type HttpRequest } from '../../foundation/http/message.js';
import { parseQuery, splitTarget } from '../../foundation/http/query.js';
import { significantCookies, splitCookie, withoutScheme } from '../callers/request-tokens.js';
import type { HarExchange } from './har.js';

const PLACEHOLDER =
  /^(\W*(\w+[ _])?(redacted|removed|filtered|masked|obfuscated|scrubbed|hidden)\W*|\*+|x{3,}|)$/i;
/** These are the request headers that Chrome and Edge leave out of an export by default. */
const STRIPPED_HEADERS = ['authorization', 'cookie'];

export class HarCallers {
  /** The hosts for which a preflight announced an `authorization` header. */
  private readonly hostsWithTokens = new Set<string>();

  constructor(
    exchanges: readonly HarExchange[],
    private readonly classifier: FieldClassifier,
    private readonly callerHeader: string | undefined,
  ) {
    for (const { request } of exchanges) {
      if (headerItems(request.headers, 'access-control-request-headers').includes('authorization'))
        this.hostsWithTokens.add(request.host);
    }
  }

  /** Returns the sign that a response was meant for a caller whom the entry no longer identifies, if there is one. */
  signOfLostCaller({ request, response, exported }: HarExchange): string | undefined {
    if (exported || !response) return undefined;
    const hasMaskedParameter = this.secretParameters(request).some((value) => PLACEHOLDER.test(value));
    if (hasMaskedParameter || this.maskedHeaders(request).length > 0) return 'a masked credential';
    if (this.isNamed(request)) return undefined;
    const hasCookie = significantCookies(request.headers.get('cookie') ?? []).length > 0;
    if (hasCookie || request.headers.has('authorization')) return undefined;

    const varied = headerItems(response.headers, 'vary').find((name) => STRIPPED_HEADERS.includes(name));
    if (varied !== undefined) return `vary: ${varied}`;
    const directives = headerItems(response.headers, 'cache-control');
    const isPublic = directives.includes('public');
    if (!isPublic && this.hostsWithTokens.has(request.host) && request.method !== 'OPTIONS')
      return 'a preflight that announced authorization';
    if (this.hasKey(request)) return undefined;
    const restriction = directives.find((directive) => /^(private|no-store)\b/.test(directive));
    if (restriction !== undefined) return `cache-control: ${restriction.replace(/=.*/, '')}`;
    const cookies = response.headers.get('set-cookie')?.map((cookie) => cookie.replace(/;.*/, '')) ?? [];
    return !isPublic && significantCookies(cookies).length > 0 ? 'set-cookie' : undefined;
  }

  /** Whether the request has anything by which its caller is known. */
  isIdentified({ request, exported }: HarExchange): boolean {
    return exported !== undefined || this.isNamed(request) || this.hasKey(request);
  }

  /** Removes masked headers, which no real caller would send. */
  anonymised(exchange: HarExchange): HarExchange {
    const masked = this.maskedHeaders(exchange.request);
    const headers = new Map([...exchange.request.headers].filter(([name]) => !masked.includes(name)));
    return { ...exchange, request: revised(exchange.request, headers, exchange.request.body) };
  }

  private isNamed({ headers }: HttpRequest): boolean {
    return this.callerHeader !== undefined && headers.has(this.callerHeader);
  }

  private hasKey(request: HttpRequest): boolean {
    return this.secretHeaders(request).length > 0 || this.secretParameters(request).length > 0;
  }

  private maskedHeaders(request: HttpRequest): string[] {
    return this.secretHeaders(request)
      .filter(({ secrets }) => secrets.some((secret) => PLACEHOLDER.test(secret)))
      .map(({ name }) => name);
  }

  private secretHeaders({ headers }: HttpRequest): { name: string; secrets: string[] }[] {
    // A cookie is often empty for reasons of its own, so an empty one is no sign of masking.
    const inCookies = (values: readonly string[]) =>
      significantCookies(values).flatMap((cookie) => splitCookie(cookie).value || []);
    return [...headers]
      .filter(([name]) => this.classifier.roleOfHeader(name) === 'secret')
      .map(([name, values]) => ({
        name,
        secrets: name === 'cookie' ? inCookies(values) : values.map(withoutScheme),
      }))
      .filter(({ secrets }) => secrets.length > 0);
  }

  private secretParameters({ target }: HttpRequest): string[] {
    return parseQuery(splitTarget(target).query)
      .filter(({ name, value }) => this.classifier.isSecretParameter(name, value))
      .map(({ value }) => value);
  }
}
