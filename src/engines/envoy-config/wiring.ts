// The filters that put Sqoin into an Envoy. charts/sqoin/templates/_filters.tpl writes the same ones.
import { processorFilter } from './filter.js';
import {
  chosenFilter,
  firstOf,
  hasMetadata,
  headerMatches,
  preflightMatches,
  matchesEveryRequest,
  requestMatches,
  run,
  stateStartsWith,
  type RequestPattern,
} from './matching.js';
import { TAP_NAMESPACE, tapAccessLog, tapFilter } from './tap.js';
import { typed, type EnvoyConfig } from './types.js';

/** A route as Envoy needs to know it. */
export interface RouteWiring extends RequestPattern {
  /** Whether its requests may go on while Sqoin is down. */
  failOpen: boolean;
  /** On a standby route, this many of a million healthy requests are sent to Sqoin. */
  sample?: number | undefined;
  /** On a tapped route, Envoy copies every exchange for Sqoin, with the bodies that are no larger than this. */
  tap?: { maxBodyBytes: number } | undefined;
}

export interface Wiring {
  routes: readonly RouteWiring[];
  /** This applies to the requests that no route matches. */
  failOpen: boolean;
  /** The request headers that Sqoin is told of when a request on standby fails. */
  standbyHeaders: readonly string[];
  /** A call that cannot reach one replica is retried on another. */
  hasReplicas?: boolean;
}

/** This filter state keeps `SAMPLE METHOD HOST TARGET` for a standby request, which the router may rewrite before it fails. */
const REQUEST_LINE_KEY = 'sqoin.request';
export const REQUEST_LINE_ATTRIBUTE = `filter_state['${REQUEST_LINE_KEY}']`;
export const BODY_SIZE_ATTRIBUTE = 'request.size';
/** Envoy before 1.37 leaves out this attribute and every request header, so its absence shows that headers are missing. */
export const CANARY_ATTRIBUTE = 'request.method';
export const headerAttribute = (name: string): string => `request.headers['${name}']`;

export const isOnStandby = ({ sample, tap }: RouteWiring): boolean =>
  sample !== undefined || tap !== undefined;

/** Returns the filters in order. Responses pass them in reverse, so the filter for failures has the last word. */
export function sqoinFilters(wiring: Wiring): EnvoyConfig[] {
  if (!wiring.routes.some(isOnStandby)) return [mainFilter(wiring)];
  const samples = [...new Set(wiring.routes.flatMap(({ sample }) => sample ?? []))];
  const sampled = samples.map((sample) => {
    const filter = processorFilter({
      failOpen: true,
      hasReplicas: wiring.hasReplicas,
      wiring: { role: 'sample', forwardedHeaders: wiring.standbyHeaders },
    });
    return [stateStartsWith(REQUEST_LINE_KEY, `${sample} `), run('sqoin-sample', filter, sample)] as const;
  });
  return [
    failureFilter(wiring, samples),
    mainFilter(wiring),
    ...(sampled.length > 0 ? [chosenFilter('sqoin-sample', firstOf(sampled))] : []),
  ];
}

/** Returns the access logs that the connection manager needs beside those filters. */
export const sqoinAccessLogs = ({ routes }: Wiring): EnvoyConfig[] =>
  routes.some(({ tap }) => tap) ? [tapAccessLog()] : [];

function mainFilter({ routes, failOpen, hasReplicas }: Wiring): EnvoyConfig {
  const [first] = routes;
  // A matcher costs time on every request, and here it would have nothing to decide.
  if (first?.tap && matchesEveryRequest(first)) return tapFilter(first.tap.maxBodyBytes);
  const last = routes.findLastIndex((route) => route.failOpen !== failOpen || isOnStandby(route));
  if (last === -1) return processorFilter({ failOpen, hasReplicas });
  const callSqoin = (failOpen: boolean) =>
    run(failOpen ? 'sqoin-optional' : 'sqoin-required', processorFilter({ failOpen, hasReplicas }));
  const actionFor = ({ tap, sample, failOpen }: RouteWiring) => {
    if (tap) return run('sqoin-tap', tapFilter(tap.maxBodyBytes));
    return sample === undefined ? callSqoin(failOpen) : run('sqoin-standby', requestLineFilter(sample));
  };
  const cases = routes.slice(0, last + 1).map((route) => [requestMatches(route), actionFor(route)] as const);
  // A CORS preflight belongs to the route of the method that it announces, and Sqoin must see each to learn from it.
  if (routes.some(isOnStandby)) cases.unshift([preflightMatches(), callSqoin(true)]);
  return chosenFilter('sqoin', { ...firstOf(cases), on_no_match: callSqoin(failOpen) });
}

function requestLineFilter(sample: number): EnvoyConfig {
  const text = `${sample} %REQ(:METHOD)% %REQ(:AUTHORITY)% %REQ(:PATH)%`;
  const value = {
    object_key: REQUEST_LINE_KEY,
    factory_key: 'envoy.string',
    format_string: { text_format_source: { inline_string: text } },
  };
  return {
    name: 'sqoin-standby',
    typed_config: typed('envoy.extensions.filters.http.set_filter_state.v3.Config', {
      on_request_headers: [value],
    }),
  };
}

function failureFilter(
  { routes, standbyHeaders, hasReplicas }: Wiring,
  samples: readonly number[],
): EnvoyConfig {
  const moreAttributes = [
    REQUEST_LINE_ATTRIBUTE,
    BODY_SIZE_ATTRIBUTE,
    CANARY_ATTRIBUTE,
    ...standbyHeaders.map(headerAttribute),
  ];
  const ask = run(
    'sqoin-failure',
    processorFilter({
      failOpen: true,
      hasReplicas,
      wiring: { role: 'failure', forwardedHeaders: standbyHeaders },
      moreAttributes,
    }),
  );
  const askWithTap = run(
    'sqoin-tap-failure',
    processorFilter({ failOpen: true, hasReplicas, wiring: { role: 'tap-failure', forwardedHeaders: [] } }),
  );
  // The matchers are nested, so that Envoy looks at the filter state and the metadata only once it has the response.
  const noted = firstOf([
    ...samples.map((sample) => [stateStartsWith(REQUEST_LINE_KEY, `${sample} `), ask] as const),
    ...(routes.some(({ tap }) => tap) ? [[hasMetadata(TAP_NAMESPACE, 'failure'), askWithTap] as const] : []),
  ]);
  return chosenFilter(
    'sqoin-failure',
    firstOf([[headerMatches('Response', ':status', '50[234]'), { matcher: noted }]]),
  );
}
