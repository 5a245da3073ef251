// Describes the routes as Envoy's filter configuration needs to know them.
import type { Config } from '../../../foundation/config/config.js';
import type { Settings } from '../../../foundation/config/settings.js';
import type { HostPolicy } from '../../../engines/envoy-config/upstream-routes.js';
import type { RouteWiring, Wiring } from '../../../engines/envoy-config/wiring.js';
import { escapeRegex } from '../../../foundation/http/path-template.js';
import { compileMatch } from './match.js';
import { QUEUE_STATUS_PATH } from '../replies.js';

/** The headers that commonly say who is calling and what form the answer should have. */
const USUAL_HEADERS = [
  'authorization',
  'cookie',
  'x-api-key',
  'accept',
  'accept-language',
  'origin',
  'content-type',
  'cache-control',
  'upgrade',
];

export function standbyHeaders({ routes, callers }: Settings): string[] {
  const named = routes.flatMap(({ standby }) => standby?.headers ?? []);
  return [
    ...new Set([
      ...USUAL_HEADERS,
      ...[callers.header ?? [], callers.jwt?.payloadHeader ?? []].flat(),
      ...named,
    ]),
  ];
}

/** `failsOpen` is called with each route's index, and with no index for the default route. */
export function wiringOf({ settings, document }: Config, failsOpen: (index?: number) => boolean): Wiring {
  const routes = settings.routes.map((route, index): RouteWiring => {
    const { methods, path, hostPattern } = compileMatch(route, document.at('routes', index));
    const tap = route.standby?.tap ? { maxBodyBytes: settings.limits.maxBodyBytes } : undefined;
    const sample = route.standby && !tap ? Math.round(route.standby.sample * 1e6) : undefined;
    return { methods, pathPattern: path.pattern, hostPattern, failOpen: failsOpen(index), sample, tap };
  });
  const failOpen = failsOpen();
  if (!settings.routes.some(({ standby }) => standby)) return { routes, failOpen, standbyHeaders: [] };
  // Only Sqoin can answer a queued write's status URL, so no standby route may match it first.
  const status = {
    methods: undefined,
    pathPattern: `${escapeRegex(QUEUE_STATUS_PATH)}[^?]*`,
    hostPattern: undefined,
    failOpen,
  };
  const queues = settings.routes.some(({ offline }) => offline === 'queue');
  return {
    routes: queues ? [status, ...routes] : routes,
    failOpen,
    standbyHeaders: standbyHeaders(settings),
  };
}

/** Routes after the last one that differs from the top level are left out, because Envoy would match them for nothing. */
export function hostPolicyOf({ settings, document }: Config): HostPolicy {
  const { preserveHost: byDefault = false } = settings.upstream;
  const routes = settings.routes.map((route, index) => {
    const { methods, path, hostPattern } = compileMatch(route, document.at('routes', index));
    const { preserveHost = byDefault } = route.upstream;
    return { methods, pathPattern: path.pattern, hostPattern, preserveHost };
  });
  const last = routes.findLastIndex(({ preserveHost }) => preserveHost !== byDefault);
  return { routes: routes.slice(0, last + 1), preserveHost: byDefault };
}

/** The wiring for an Envoy that starts and stops with Sqoin. A reload may add a mapping to any route, so none fails open. */
export const ownWiringOf = (config: Config): Wiring => wiringOf(config, () => false);
