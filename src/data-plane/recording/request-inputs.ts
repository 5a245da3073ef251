// Decides which parts of a request, beside its caller, method, path and body, select its response.
import { FRAMING_HEADERS, header, type HeaderMap } from '../../foundation/http/message.js';
import { parseQuery } from '../../foundation/http/query.js';

/** A request's query parameters, named like `?page`, and its headers, named like `accept`. They are sorted by name. */
export type RequestInputs = readonly (readonly [name: string, value: string])[];

/** A route's `key` settings, with names as in `RequestInputs`. */
export interface KeyRules {
  ignore: ReadonlySet<string>;
  keep: ReadonlySet<string>;
  learns: boolean;
  /** On sampled standby only these headers can count, because Envoy reports no others when a request fails. */
  onlyHeaders?: readonly string[];
}

export const DEFAULT_KEY_RULES: KeyRules = { ignore: new Set(), keep: new Set(), learns: true };

/** Every other header is part of the key. docs/guides/outages.md has this list, and must change with it. */
const IRRELEVANT_HEADER = new RegExp(
  `^(${[
    // These describe how the message is framed, encoded or cached, and not what it asks for.
    ...FRAMING_HEADERS,
    'accept-encoding|content-(type|encoding|md5|digest)|cache-control|pragma|if-(none-match|match|modified-since|unmodified-since|range)',
    // These identify one call, one trace or one attempt.
    '(.*-)?(request|correlation|trace|span|invocation)-?id|(x-)?idempotency-key|(x-(amz|ms|goog)-)?date',
    'traceparent|tracestate|baggage|b3|x-b3-.*|x-cloud-trace-context|x-ot-span-context|sentry-trace|newrelic|x-datadog-.*|request-context|x-request-start',
    // These describe the route that the request took.
    'via|forwarded|x-forwarded-(for|proto|port|scheme)|x-real-ip|true-client-ip|x-envoy-.*|l5d-.*|cf-(ray|connecting-ip|visitor)|cdn-loop',
    // These describe the client's software.
    'user-agent|referer|dnt|priority|upgrade-insecure-requests|sec-(ch|fetch)-.*|sec-gpc|amz-sdk-.*|x-stainless-.*|.*-user-agent|.*-client-telemetry',
  ].join('|')})$`,
);

/** Requests repeat the same few names, and a lookup is much cheaper than the pattern. */
const irrelevance = new Map<string, boolean>();
const MAX_REMEMBERED_NAMES = 1000;

function isIrrelevant(name: string): boolean {
  let result = irrelevance.get(name);
  if (result === undefined) {
    if (irrelevance.size >= MAX_REMEMBERED_NAMES) irrelevance.clear();
    result = IRRELEVANT_HEADER.test(name);
    if (name.length <= 100) irrelevance.set(name, result);
  }
  return result;
}

/** These values mean the same as leaving the header out. */
const NEUTRAL_VALUES: Readonly<Record<string, string>> = { accept: '*/*', 'accept-language': '*' };

export function isSignificantHeader(
  name: string,
  value: string | undefined,
  { ignore, keep }: KeyRules,
): boolean {
  if (keep.has(name)) return true;
  return !ignore.has(name) && !isIrrelevant(name) && NEUTRAL_VALUES[name] !== value;
}

/** `isCredential` picks the headers that the caller's hash already covers. */
export function inputsOf(
  query: string,
  headers: HeaderMap,
  rules: KeyRules,
  isCredential: (name: string, values: readonly string[]) => boolean,
): RequestInputs {
  const inputs: [string, string][] = [];
  headers.forEach((values, name) => {
    const value = (values.length === 1 ? values[0] : header(headers, name)) ?? '';
    if (rules.onlyHeaders?.includes(name) === false || !isSignificantHeader(name, value, rules)) return;
    if (rules.keep.has(name) || !isCredential(name, values)) inputs.push([name, value]);
  });
  if (query !== '')
    for (const { name, raw } of parseQuery(query))
      if (!rules.ignore.has(`?${name}`)) inputs.push([`?${name}`, raw]);
  // The sort is stable, so the values of a repeated parameter keep their order.
  return inputs.sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
}
