// What Envoy has to know of the routes.
import type { Config } from '../../foundation/config/config.js';
import type { Settings } from '../../foundation/config/settings.js';
import type { RouteWiring, Wiring } from '../../engines/envoy-config/wiring.js';
import { escapeRegex } from '../../foundation/http/path-template.js';
import { compileMatch } from './match.js';
import { STATUS_PATH } from './queueing.js';

/** The usual ways to say who is calling, and what form the answer should have. */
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
  return [...new Set([...USUAL_HEADERS, ...(callers.header ? [callers.header] : []), ...named])];
}

/** `failsOpen` is asked of each route by its index, and with none of what no route takes. */
export function wiringOf({ settings, document }: Config, failsOpen: (index?: number) => boolean): Wiring {
  const routes = settings.routes.map((route, index): RouteWiring => {
    const { methods, path, hostPattern } = compileMatch(route, document.at('routes', index));
    const sample = route.standby && Math.round(route.standby.sample * 1e6);
    return { methods, pathPattern: path.pattern, hostPattern, failOpen: failsOpen(index), sample };
  });
  const failOpen = failsOpen();
  if (!settings.routes.some(({ standby }) => standby)) return { routes, failOpen, standbyHeaders: [] };
  // No route on standby may take the URLs that only Sqoin answers.
  const status = {
    methods: undefined,
    pathPattern: `${escapeRegex(STATUS_PATH)}[^?]*`,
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

/** For an Envoy that lives and dies with Sqoin. Routes may change under it, so only those on standby pass without Sqoin. */
export const ownWiringOf = (config: Config): Wiring => wiringOf(config, () => false);
