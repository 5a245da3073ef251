// Fetches the schemas and contracts that a sidecar's configuration takes from the registry.
import { IN_REGISTRY, type Config } from '../foundation/config/config.js';
import { SCHEMA_ID } from '../foundation/config/names.js';
import { messageOf } from '../foundation/util/errors.js';
import type { Contracts } from '../data-plane/gateway/routing/contracts/contracts.js';
import { callApi, type Remote } from '../foundation/http/call-api.js';
import type { JsonPath } from '../foundation/json/value.js';
import { compactJson } from '../foundation/json/write.js';
import type { Store } from '../foundation/store/store.js';
import { secretFor } from './environment.js';

/** A registry that hangs must not hold up the start for long. */
const TIMEOUT_MS = 5000;

function registryOf(config: Config, path: JsonPath): Remote {
  const { url } = config.settings.registry;
  const credential = secretFor('SQOIN_REGISTRY_KEY', url);
  if (url === undefined) throw config.document.at(...path).mistake('this needs registry.url');
  if (credential === undefined)
    throw config.document.at(...path).mistake('this needs an API key in SQOIN_REGISTRY_KEY');
  return { url, credential, setting: 'registry.url', timeoutMs: TIMEOUT_MS };
}

function namedSchemas({ settings }: Config): [JsonPath, unknown][] {
  const ofRoutes = settings.routes.flatMap(
    ({ request, response, errors, dummy }, index): [JsonPath, unknown][] => {
      const slots = [
        [['request'], request] as const,
        [['response'], response] as const,
        ...Object.entries(errors).map(([status, one]) => [['errors', status], one] as const),
      ];
      return [
        ...slots.flatMap(([slot, one]) =>
          (['consumerSchema', 'serverSchema'] as const).map((key): [JsonPath, unknown] => [
            ['routes', index, ...slot, key],
            one[key],
          ]),
        ),
        [['routes', index, 'dummy', 'spec'], dummy?.spec],
      ];
    },
  );
  return [...ofRoutes, [['dummy', 'spec'], settings.dummy.spec]];
}

/** A version never changes, so the store's copy serves for good, even while the registry is down. */
export async function fetchSchemas(config: Config, store?: Store): Promise<Config> {
  for (const [path, name] of namedSchemas(config)) {
    if (typeof name !== 'string' || !name.startsWith(IN_REGISTRY) || config.fetched.has(name)) continue;
    const id = name.slice(IN_REGISTRY.length);
    if (!SCHEMA_ID.test(id))
      throw config.document.at(...path).mistake('expected a version, such as registry:acme.transfers@1.0.0');
    const registry = registryOf(config, path);
    const key = `schema:${registry.url} ${id}`;
    let text = await store?.get(key).catch(() => undefined);
    if (text === undefined) {
      text = await callApi(registry, 'GET', `/registry/schemas/${id}/openapi`).then(
        compactJson,
        (error: unknown) => {
          throw config.document.at(...path).mistake(messageOf(error));
        },
      );
      await store?.put(key, text).catch(() => undefined);
    }
    config.fetched.set(name, text);
  }
  return config;
}

/** The returned function puts the routes' contracts in force. */
export function prepareContracts(config: Config, contracts: Contracts): Promise<() => void> {
  const { routes, registry, application } = config.settings;
  const path = ['routes', routes.findIndex(({ contract }) => contract !== undefined), 'contract'];
  const ids = [...new Set(routes.flatMap(({ contract }) => contract ?? []))];
  const consumer = registry.consumer ?? application;
  if (ids.length === 0) return contracts.prepare(ids, undefined, 0);
  if (consumer === undefined)
    throw config.document.at(...path).mistake('this needs a name in registry.consumer or application');
  return contracts
    .prepare(ids, { registry: registryOf(config, path), consumer }, registry.pollSeconds * 1000)
    .catch((error: unknown) => {
      throw config.document.at(...path).mistake(`the registry says: ${messageOf(error)}`);
    });
}
