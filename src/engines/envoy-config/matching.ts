// Envoy's matcher API, as far as it takes to run a filter for some requests only.
import { typed, type EnvoyConfig } from './types.js';

/** Which requests a route takes. The patterns are for RE2, without anchors. */
export interface RequestPattern {
  methods: readonly string[] | undefined;
  pathPattern: string;
  hostPattern: string | undefined;
}

/** A filter that runs whichever other filter `matcher` picks, or none. */
export function chosenFilter(name: string, matcher: EnvoyConfig): EnvoyConfig {
  return {
    name,
    typed_config: typed('envoy.extensions.common.matching.v3.ExtensionWithMatcher', {
      extension_config: {
        name: 'composite',
        typed_config: typed('envoy.extensions.filters.http.composite.v3.Composite'),
      },
      xds_matcher: matcher,
    }),
  };
}

export function firstOf(cases: readonly (readonly [predicate: EnvoyConfig, outcome: EnvoyConfig])[]) {
  return { matcher_list: { matchers: cases.map(([predicate, on_match]) => ({ predicate, on_match })) } };
}

/** Returns the matcher action that runs `filter`, for every request or for a random share of them. */
export function run(name: string, filter: EnvoyConfig, millionths?: number): EnvoyConfig {
  const sample = millionths !== undefined && {
    sample_percent: { default_value: { numerator: millionths, denominator: 'MILLION' } },
  };
  const config = { typed_config: filter, ...sample };
  return {
    action: {
      name,
      typed_config: typed('envoy.extensions.filters.http.composite.v3.ExecuteFilterAction', config),
    },
  };
}

export function requestMatches({ methods, pathPattern, hostPattern }: RequestPattern): EnvoyConfig {
  const path = headerMatches('Request', ':path', `${pathPattern}(\\?.*)?`);
  const others = [
    ...(methods ? [headerMatches('Request', ':method', methods.join('|'))] : []),
    ...(hostPattern ? [headerMatches('Request', ':authority', `(?i)${hostPattern}`)] : []),
  ];
  return others.length === 0 ? path : { and_matcher: { predicate: [path, ...others] } };
}

export function preflightMatches(): EnvoyConfig {
  const predicate = [
    headerMatches('Request', ':method', 'OPTIONS'),
    headerMatches('Request', 'access-control-request-method', '.+'),
  ];
  return { and_matcher: { predicate } };
}

export function headerMatches(of: 'Request' | 'Response', name: string, regex: string): EnvoyConfig {
  const input = typed(`envoy.type.matcher.v3.Http${of}HeaderMatchInput`, { header_name: name });
  return matches(name.replace(':', ''), input, { safe_regex: { google_re2: {}, regex } });
}

export function stateStartsWith(key: string, prefix: string): EnvoyConfig {
  const input = typed('envoy.extensions.matching.common_inputs.network.v3.FilterStateInput', { key });
  return matches('state', input, { prefix });
}

export function hasMetadata(namespace: string, key: string): EnvoyConfig {
  const input = typed('envoy.extensions.matching.common_inputs.network.v3.DynamicMetadataInput', {
    filter: namespace,
    path: [{ key }],
  });
  const matcher = typed('envoy.extensions.matching.input_matchers.metadata.v3.Metadata', {
    value: { present_match: true },
  });
  return {
    single_predicate: {
      input: { name: 'metadata', typed_config: input },
      custom_match: { name: 'present', typed_config: matcher },
    },
  };
}

export const matchesEveryRequest = ({ methods, pathPattern, hostPattern }: RequestPattern): boolean =>
  !methods && !hostPattern && pathPattern === '(/[^?]*)?';

function matches(name: string, input: EnvoyConfig, value_match: EnvoyConfig): EnvoyConfig {
  return { single_predicate: { input: { name, typed_config: input }, value_match } };
}
