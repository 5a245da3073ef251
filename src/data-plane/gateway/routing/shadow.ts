// Compiles a route's `shadow` section.
import type { Config } from '../../../foundation/config/config.js';
import type { RouteSettings, Settings } from '../../../foundation/config/settings.js';
import { PathTemplate } from '../../../foundation/http/path-template.js';
import { digest } from '../../../foundation/json/digest.js';
import type { JsonPath } from '../../../foundation/json/value.js';
import { compileMappingDocument } from '../../../engines/mapping/load.js';
import type { ShadowPlan } from '../../shadow/plan.js';

/** `parameters` are the names that the old endpoint's paths give a value to. */
export function compileShadow(
  config: Config,
  route: RouteSettings,
  path: JsonPath,
  parameters: readonly string[],
): ShadowPlan | undefined {
  const { shadow: settings } = route;
  if (!settings) return undefined;
  const place = config.document.at(...path, 'shadow');
  const obstacle = obstacleIn(route);
  if (obstacle) throw place.mistake(obstacle);
  const { url, template, isSameHost } = endpointOf(route, config.settings);
  if (url === undefined && template === undefined)
    throw place.mistake("this needs the new endpoint's path, or the url of another host");

  const pathPlace = place.at(settings.path === undefined ? 'url' : 'path');
  const newPath =
    template === undefined ? undefined : pathPlace.withLocation(() => new PathTemplate(template));
  const unfilled = newPath?.names.find((name) => !parameters.includes(name));
  if (unfilled !== undefined)
    throw pathPlace.mistake(`"${unfilled}" is no parameter of match.path or upstream.path`);
  const endpoints = [route.match.path, route.upstream.path, url, template].map((part) => part ?? '');
  return {
    route: route.name,
    settings,
    lineage: `shadow:${digest(route.name, ...endpoints).slice(0, 16)}`,
    path: newPath,
    url,
    sendsCredentials: settings.forwardCredentials || isSameHost,
    allowsDataLoss: route.allowDataLoss ?? config.settings.allowDataLoss,
    pinned:
      settings.mapping === undefined
        ? undefined
        : compileMappingDocument(config.content(...path, 'shadow', 'mapping')),
    definition: config.document.at(...path).value,
  };
}

/** Returns the base URLs, other than the upstream's, to which routes may be switched. */
export function otherUpstreams(settings: Settings): string[] {
  return [...new Set(settings.routes.flatMap((route) => endpointOf(route, settings).url ?? []))];
}

function obstacleIn({ standby, contract, record, shadow }: RouteSettings): string | undefined {
  if (standby)
    return 'Envoy answers a route on standby without Sqoin, so Sqoin could not switch it; remove standby';
  if (contract !== undefined) return 'the registry migrates a route that has a contract';
  return record === false && !shadow?.mapping
    ? 'pairs are stored like recordings, which record: false forbids'
    : undefined;
}

/** A `url` is a base, unless its path has a parameter and so can only be the endpoint's whole path. */
function endpointOf({ shadow, upstream }: RouteSettings, settings: Settings) {
  if (shadow?.url === undefined) return { url: undefined, template: shadow?.path, isSameHost: true };
  const { origin } = new URL(shadow.url);
  const wholePath =
    shadow.path === undefined ? /^\w+:\/\/[^/]+(\/.*[{*].*)$/.exec(shadow.url)?.[1] : undefined;
  const url = wholePath === undefined ? baseOf(shadow.url) : origin;
  const own = upstream.url ?? settings.upstream.url;
  return {
    url: own !== undefined && baseOf(own) === url ? undefined : url,
    template: wholePath ?? shadow.path,
    isSameHost: own !== undefined && new URL(own).origin === origin,
  };
}

const baseOf = (url: string): string => new URL(url).href.replace(/\/$/, '');
