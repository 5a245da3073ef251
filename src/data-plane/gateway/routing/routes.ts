import type { Config } from '../../../foundation/config/config.js';
import { plainRoute, type RouteSettings, type Settings } from '../../../foundation/config/settings.js';
import { compileMockPlan, type MockPlan } from '../../mock/plan.js';
import type { Document } from '../../../foundation/json/document.js';
import { PathTemplate, REST } from '../../../foundation/http/path-template.js';
import type { JsonPath } from '../../../foundation/json/value.js';
import type { Schema } from '../../../engines/schema/schema.js';
import type { KeyRules } from '../../recording/request-inputs.js';
import type { ShadowPlan } from '../../shadow/plan.js';
import { hasEdits } from '../translation/envelope.js';
import { compileMatch, nameTest, type RouteMatch } from './match.js';
import { compileShadow } from './shadow.js';
import { compileTranslation, writtenMappings, type Translation } from './translation.js';

/** One entry of `routes`, with its patterns, mappings and schemas compiled. */
export interface Route {
  name: string;
  settings: RouteSettings;
  /** This is false for the default route, which takes the requests that no other route matches. */
  isConfigured: boolean;
  match: RouteMatch;
  upstreamPath: PathTemplate | undefined;
  /** The address that `POST /translate` and the active health check call. */
  upstream: Settings['upstream'];
  request: Translation | undefined;
  response: Translation | undefined;
  /** The schema of the upstream's successful response, which predictions must satisfy. */
  serverResponseSchema: Schema | undefined;
  errors: ReadonlyMap<string, Translation>;
  fallback: Required<RouteSettings['fallback']>;
  keyRules: KeyRules;
  /** Whether `reads` lists a JSON-RPC method or a GraphQL operation. */
  isDeclaredRead: (name: string) => boolean;
  /** This is set in dummy mode. */
  dummy: MockPlan | undefined;
  shadow: ShadowPlan | undefined;
  flagsBody: boolean;
  allowsDataLoss: boolean;
  /** Whether the route changes requests or responses. */
  translates: boolean;
}

export const DEFAULT_ROUTE = 'default';

/** Reads and checks every file that the routes name. The last route is the default one, which matches everything. */
export function compileRoutes(config: Config, specFile?: string): Route[] {
  const { routes } = config.settings;
  const compiled = routes.map((settings, index) => {
    if (settings.name === DEFAULT_ROUTE) {
      throw config.document
        .at('routes', index, 'name')
        .mistake('this is the name of the route that takes what no other does');
    }
    if (routes.findIndex(({ name }) => name === settings.name) < index) {
      throw config.document.at('routes', index, 'name').mistake('an earlier route has this name');
    }
    const route = compileRoute(config, settings, ['routes', index], specFile);
    checkContract(route, config, config.document.at('routes', index, 'contract'));
    checkStandby(route, config.document.at('routes', index));
    checkTokenRoute(settings, config.document.at('routes', index));
    return route;
  });
  return [
    ...compiled,
    { ...compileRoute(config, plainRoute(DEFAULT_ROUTE), [], specFile), isConfigured: false },
  ];
}

function compileRoute(
  config: Config,
  settings: RouteSettings,
  path: JsonPath,
  specFile: string | undefined,
): Route {
  const place = config.document.at(...path);
  const { upstream, fallback } = config.settings;
  const match = compileMatch(settings, place);
  const request = compileTranslation(config, settings.request, [...path, 'request'], 'request');
  const response = compileTranslation(config, settings.response, [...path, 'response'], 'response');
  const errors = new Map<string, Translation>();
  for (const [status, errorSettings] of Object.entries(settings.errors)) {
    const { translation } = compileTranslation(
      config,
      errorSettings,
      [...path, 'errors', status],
      `errors.${status}`,
    );
    if (translation) errors.set(status, translation);
  }

  const upstreamPath = compileUpstreamPath(settings, match, request.translation, place);
  const { url = upstream.url, timeoutMs = upstream.timeoutMs } = settings.upstream;
  const { preserveHost = upstream.preserveHost } = settings.upstream;
  const healthCheck =
    settings.upstream.healthCheck ?? (url === upstream.url ? upstream.healthCheck : undefined);
  if (healthCheck && url === undefined) {
    const owner = settings.upstream.healthCheck ? place : config.document;
    throw owner.at('upstream', 'healthCheck').mistake('a health check needs upstream.url');
  }

  const edits = [settings.upstream.query, settings.upstream.headers, settings.response.headers];
  const rewrites = [settings.contract, upstreamPath, settings.upstream.method, settings.upstream.credential];
  return {
    name: settings.name,
    // Only the upstream can issue a token, and neither a password nor a token is worth recording.
    settings: settings.issuesTokens ? { ...settings, offline: 'off', record: false } : settings,
    isConfigured: true,
    match,
    upstreamPath,
    upstream: { url, timeoutMs, healthCheck, preserveHost },
    request: request.translation,
    response: response.translation,
    serverResponseSchema: response.serverSchema,
    errors,
    fallback: { ...fallback, ...settings.fallback },
    keyRules: keyRulesOf(settings),
    isDeclaredRead: nameTest(Array.isArray(settings.reads) ? settings.reads : []),
    dummy: dummyOf(config, settings, path, response.translation?.to, specFile),
    shadow: compileShadow(config, settings, path, [...match.path.names, ...(upstreamPath?.names ?? [])]),
    flagsBody: settings.flagBody ?? config.settings.flagBody,
    allowsDataLoss: settings.allowDataLoss ?? config.settings.allowDataLoss,
    translates:
      [...rewrites, request.translation, response.translation, ...errors.values()].some(Boolean) ||
      edits.some(hasEdits),
  };
}

function keyRulesOf({ key }: RouteSettings): KeyRules {
  const names = (headers: string[], query: string[]) =>
    new Set([...headers, ...query.map((name) => `?${name}`)]);
  return {
    ignore: names(key.ignoreHeaders, key.ignoreQuery),
    keep: names(key.keepHeaders, key.keepQuery),
    learns: key.learn,
  };
}

/** A standby route cannot have work to do on each request, because Sqoin sees only some of them. */
function checkStandby({ settings, translates, dummy }: Route, place: Document): void {
  const queues = settings.offline === 'queue' || settings.queue.reconcileReads;
  const work = translates ? 'changes messages' : queues ? 'queues requests' : dummy && 'is a dummy';
  if (settings.standby && settings.match.operation)
    throw place.at('standby').mistake('Envoy cannot match an operation, so this route cannot be on standby');
  if (settings.standby && work)
    throw place.at('standby').mistake(`this route ${work}, so Sqoin must see every one of its requests`);
}

function checkTokenRoute({ issuesTokens, offline = 'off', standby }: RouteSettings, place: Document): void {
  if (issuesTokens && offline !== 'off')
    throw place.at('offline').mistake('a route that issues tokens is never answered or queued in an outage');
  if (issuesTokens && standby?.tap === false)
    throw place
      .at('standby')
      .mistake('this route issues tokens, so Sqoin must see all of them; set tap: true');
}

function checkContract(
  { settings, request, response, upstreamPath }: Route,
  config: Config,
  place: Document,
): void {
  if (settings.contract === undefined) return;
  if (config.settings.registry.url === undefined) throw place.mistake('this needs registry.url');
  if ([request, response, upstreamPath, settings.upstream.method].some(Boolean))
    throw place.mistake(
      "the registry gives this route's mappings, path and method, so it cannot have its own",
    );
}

/** A route with no `dummy` section takes the top-level one, and with it the spec of `--spec`. */
function dummyOf(
  config: Config,
  route: RouteSettings,
  path: JsonPath,
  schema: Schema | undefined,
  specFile: string | undefined,
): MockPlan | undefined {
  if ((route.mode ?? config.settings.mode) !== 'dummy') return undefined;
  return route.dummy
    ? compileMockPlan(config, [...path, 'dummy'], route.dummy, schema)
    : compileMockPlan(config, ['dummy'], config.settings.dummy, schema, specFile);
}

function compileUpstreamPath(
  { upstream }: RouteSettings,
  match: RouteMatch,
  request: Translation | undefined,
  place: Document,
): PathTemplate | undefined {
  const targets = writtenMappings(request).flatMap((mapping) => mapping.targets);
  const written = targets.flatMap(({ origin, steps: [name] }) =>
    origin === 'path' && typeof name === 'string' ? [name] : [],
  );
  const pathPlace = place.at('upstream', 'path');
  const text = upstream.path ?? (written.length > 0 ? match.path.text : undefined);
  const template = text === undefined ? undefined : pathPlace.withLocation(() => new PathTemplate(text));

  const unfilled = template?.names.find(
    (name) => !match.path.names.includes(name) && !written.includes(name),
  );
  if (unfilled !== undefined) {
    const shown = unfilled === REST ? REST : `{${unfilled}}`;
    throw pathPlace.mistake(`${shown} is neither in match.path nor written by the request's mapping`);
  }
  const unused = written.find((name) => !template?.names.includes(name));
  if (unused !== undefined)
    throw place.at('request', 'mapping').mistake(`the upstream path has no {${unused}}`);
  return template;
}

export function translationsOf({ request, response, errors }: Route): Translation[] {
  return [request, response, ...errors.values()].filter((translation) => translation !== undefined);
}
