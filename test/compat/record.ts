// Writes the fixtures of one release. scripts/compat-fixtures.js runs this file against that release's build.
import { readFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { tempFolder, writeFiles } from '../harness/cleanup.js';
import { BUILD, cli, here, runLibraryConsumer } from './build.js';
import * as scenario from './scenario.js';
import { STORES } from './stores.js';
import { chartFacts, commandFacts, configFacts, injectionFacts, serverFacts } from './surface.js';

const BEFORE_REOPENING = `to=${new Date(scenario.REOPENED_AT - 60_000).toISOString()}`;
const SERVICE = '/registry/services/acme.users';
/** Fields that change while the store is open, and sentences that may be reworded. */
const UNSTABLE = new Set(['attempts', 'checked_in_at', 'error', 'message', 'reason']);

/** What the release itself lists when it reopens its store, by subject and then by server and path. */
async function listings(servers) {
  async function read(server, ...paths) {
    const replies = await Promise.all(paths.map((path) => servers[server].api(path)));
    const text = JSON.stringify(replies, (key, value) => (UNSTABLE.has(key) ? undefined : value));
    return JSON.parse(text).map((reply, index) => ({ server, path: paths[index], reply }));
  }
  async function withDetails(server, path) {
    const items = Object.values(await servers[server].api(path)).find(Array.isArray);
    return read(server, path, ...items.map(({ id }) => `${path}/${id}`));
  }
  const registryPaths = ['/services', `${SERVICE}/schemas`, `${SERVICE}/consumers`];
  return {
    'the traffic log': await read('sidecar', `/logs?limit=500&${BEFORE_REOPENING}`),
    'mapping versions': await withDetails('sidecar', '/mappings'),
    'queued writes and dead letters': await withDetails('sidecar', '/replays'),
    'services and consumers': await read('registry', ...registryPaths, '/registry/schemas/acme.users@1.0.0'),
    'drafted mappings': await withDetails('registry', '/registry/mappings'),
    'organisations and keys': await read('registry', '/orgs', '/auth/keys'),
    'the audit log': await read('registry', `/audit?${BEFORE_REOPENING}`),
  };
}

/** The first release prints its defaults nowhere, so they are read from the build's own declaration. */
async function configSchema() {
  const files = readdirSync(join(BUILD, 'dist'), { recursive: true });
  const file = files.find((name) => name.endsWith('config/settings.js'));
  const { settingsSchema } = await import(join(BUILD, 'dist', file));
  return settingsSchema.toJSONSchema({ io: 'input', unrepresentable: 'any' });
}

test('the fixtures are recorded', async () => {
  const config = scenario.CONFIG;
  const link = { SQOIN_REGISTRY_URL: 'http://127.0.0.1:9480' };
  const print = (settings) =>
    cli(['envoy-config'], { cwd: tempFolder({ 'sqoin.yaml': settings }), env: link });
  const wiring = await print(config);
  const values = parse(readFileSync(join(BUILD, 'charts/sqoin/values.yaml'), 'utf8'));
  const surface = {
    commands: await commandFacts(),
    config: configFacts(await configSchema()),
    chart: await chartFacts(values),
    injection: await injectionFacts(),
  };
  const keysOf = (path, value) =>
    Array.isArray(value)
      ? value.flatMap((item) => keysOf(`${path}[]`, item))
      : Object.entries(typeof value === 'object' ? value : {}).flatMap(([key, child]) => [
          `${path}.${key}`,
          ...keysOf(`${path}.${key}`, child),
        ]);
  const used = keysOf('config', parse(readFileSync(here('inputs/every-key.txt'), 'utf8'), { merge: true }));
  const unused = surface.config.filter((fact) => /^\S+\.\w+$/.test(fact) && !used.includes(fact));
  expect(unused, 'add these keys to inputs/every-key.txt').toEqual([]);

  const files = { 'envoy.yaml': wiring, 'envoy-standby.yaml': await print(scenario.STANDBY_CONFIG) };
  for (const [kind, open] of Object.entries(STORES)) {
    const store = await open();
    const env = { ...store.env, ...scenario.clockAt(scenario.WRITTEN_AT) };
    const history = await scenario.playHistory(config, wiring, env);
    if (kind === 'embedded') Object.assign(surface, await serverFacts(history));
    for (const server of [history.sidecar, history.registry]) await server.stop();
    const saved = { config, keys: history.keys, statusUrl: history.statusUrl, snapshot: await store.save() };
    const reopened = await scenario.reopen(saved, wiring, (await open(saved.snapshot)).env);
    files[`${kind}.json`] = JSON.stringify({ ...saved, listings: await listings(reopened) });
  }
  for (const name in surface) surface[name] = [...new Set(surface[name])].sort();
  files['surface.json'] = JSON.stringify(
    { ...surface, values, library: await runLibraryConsumer() },
    null,
    1,
  );
  const folder = here(`fixtures/${process.env.COMPAT_RELEASE}`);
  rmSync(folder, { recursive: true, force: true });
  for (const [name, text] of Object.entries(files)) writeFiles(folder, { [`${name}.gz`]: gzipSync(text) });
});
