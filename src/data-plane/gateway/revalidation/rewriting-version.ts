import { digest } from '../../../foundation/json/digest.js';
import { VERSION } from '../../../foundation/util/version.js';
import type { Catalog } from '../../catalog/catalog.js';
import { endpointOf } from '../../drift/endpoint.js';
import type { Exchange } from '../exchange.js';
import type { Route } from '../routing/routes.js';
import { writtenMappings, type Translation } from '../routing/translation.js';
import { mayDrift } from '../translation/repair.js';

type Mappings = Pick<Catalog, 'active' | 'activeMappings' | 'hasRepairs'>;

const configuredVersions = new WeakMap<Route, string>();

/** Whether a mapping or a repair may change the body of a successful response to this request. */
export function isRewritten(catalog: Mappings, exchange: Exchange): boolean {
  const { route, request } = exchange;
  if (route.response?.needsBody) return true;
  if (!catalog.hasRepairs(route.name) || !mayDrift(route, 200)) return false;
  // A HEAD describes the body that a GET would have.
  const { received } = request;
  const context = exchange.context(received.method === 'HEAD' ? { ...received, method: 'GET' } : received);
  return catalog.active(route.name, endpointOf(route.match.path, context).line) !== undefined;
}

/** This changes whenever the route might give another body for the same request and the same data upstream. */
export function rewritingVersion(catalog: Mappings, route: Route): string {
  let configured = configuredVersions.get(route);
  if (configured === undefined) configuredVersions.set(route, (configured = configuredVersion(route)));
  const learned = catalog.activeMappings(route.name).map(({ version }) => version);
  return (learned.length === 0 ? configured : digest(configured, ...learned.sort())).slice(0, 12);
}

/** The values that a route sets are left out, because one may be a secret and clients see this hash. */
function configuredVersion({ settings, upstreamPath, request, response }: Route): string {
  const { method, query, headers } = settings.upstream;
  const edits = [query, headers].map(({ set, rename, remove }) => [Object.keys(set), rename, remove]);
  const translations = [settings.request, settings.response, contentOf(request), contentOf(response)];
  return digest(VERSION, JSON.stringify([upstreamPath?.text, method, edits, translations]));
}

/** The settings name files, and this says what is in them. */
function contentOf(translation: Translation | undefined): (string | undefined)[] {
  const { method, from, to } = translation ?? {};
  const learned = typeof method === 'object' && 'learned' in method ? [method.learned.mapping] : [];
  return [...writtenMappings(translation), ...learned, from, to].map((part) => part?.version);
}
