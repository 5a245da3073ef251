// A small shop behind Envoy, and a history of traffic and reviews that fills every part of a store.
import { expect } from 'vitest';
import { parse } from 'yaml';
import { tempFolder } from '../harness/cleanup.js';
import { launchEnvoy, upstreamCluster } from '../harness/envoy.js';
import { freePort } from '../harness/process.js';
import { startUpstream } from '../harness/upstream.js';
import { bearer, here, startSqoin } from './build.js';

export const WRITTEN_AT = Date.parse('2025-06-02T12:00:00Z');
export const REOPENED_AT = WRITTEN_AT + 3_600_000;
export const [ALICE, BOB] = ['alice', 'bob'].map((name) => bearer(`token-of-${name}-0123456789`));
export const BROWSER = { ...ALICE, accept: 'application/json', 'user-agent': 'shop-app/1.0' };

const object = (name) => ({ type: 'object', required: [name], properties: { [name]: { type: 'string' } } });
const route = (name, settings = {}) => ({ name, match: { path: `/${name}/**` }, ...settings });
const pairs = ['Ada', 'Alan'].map((name) => ({ from: { name }, to: { v1: name } }));
export const CONFIG = {
  application: 'shop/checkout',
  fallback: { sample: 0 },
  queue: { maxBackoffSeconds: 0.2 },
  routes: [
    ...['products', 'greetings', 'stock'].map((name) => route(name)),
    route('orders', { offline: 'queue', queue: { answer: 'predicted' } }),
    route('people', { request: { examples: { pairs } } }),
    route('leads', {
      policy: 'review',
      request: { consumerSchema: object('aB'), serverSchema: object('a_b') },
    }),
    route('notes', { mode: 'dummy' }),
    route('users', { contract: 'acme.users@1.0.0' }),
  ],
};
export const STANDBY_CONFIG = {
  routes: [
    route('products', { standby: { sample: 1, headers: ['x-tenant'] } }),
    route('stock', { standby: { sample: 0 } }),
    route('people', { request: { examples: { pairs } } }),
  ],
};

export const product = (id) => ({ id, name: `Product ${id}`, price: id * 2 });
export async function startShop() {
  const shop = await startUpstream(({ method, url, headers, text }) => {
    const [, collection, id] = url.split(/[/?]/);
    const sent = text ? JSON.parse(text) : {};
    if (method === 'DELETE') return { status: 204 };
    if (collection === 'products') return { json: id ? product(Number(id)) : [11, 12, 13, 14].map(product) };
    if (collection === 'greetings')
      return { json: { language: headers['accept-language'] }, headers: { vary: 'accept-language' } };
    if (collection === 'stock') return { json: { id, [shop.stockField]: Number(id) * 3 } };
    if (collection === 'users') return { json: { full_name: 'Ada King' } };
    if (sent.item === 'sold out') return { status: 400, json: { message: 'sold out' } };
    if (collection !== 'orders' || id) return { json: sent };
    return { status: 201, json: { id: `ord_${crypto.randomUUID().slice(-12)}`, ...sent } };
  });
  return Object.assign(shop, { stockField: 'unitsLeft' });
}

/** The variables that make Sqoin's clock start at `time`. */
export const clockAt = (time) => ({
  NODE_OPTIONS: `--import=${JSON.stringify(here('clock.js'))}`,
  COMPAT_CLOCK_OFFSET_MS: String(time - Date.now()),
});

export const startRegistry = (config, env) =>
  startSqoin(['registry', '--port', '0'], { env, cwd: tempFolder({ 'sqoin.yaml': config }) });

/** `sqoin serve` behind a real Envoy with the printed `wiring`. Store keys depend on the host, so it is fixed. */
export async function startSidecar({ config, wiring, shop, env = {} }) {
  const [port, extprocPort] = [await freePort(), await freePort()];
  const sidecar = await startSqoin(['serve', '--port', String(extprocPort), '--http-port', '0'], {
    env: { ...env, SQOIN_OVERRIDES: JSON.stringify({ queue: { replayUrl: `http://127.0.0.1:${port}` } }) },
    cwd: tempFolder({ 'sqoin.yaml': config }),
  });
  const printed = parse(wiring.replaceAll('port_value: 50051', `port_value: ${extprocPort}`));
  const clusters = [...printed.clusters, upstreamCluster('upstream', shop.port)];
  const envoy = await launchEnvoy({ filters: printed.http_filters, clusters }, { port });
  const send = (path, headers, options = {}) =>
    envoy.call(path, { ...options, headers: { host: 'shop.example', ...headers } });
  return { ...sidecar, send, flush: () => sidecar.api('/logs') };
}

async function fillRegistry({ api }) {
  await api('/orgs', { id: 'acme' });
  const keys = {};
  for (const role of ['provider', 'consumer', 'sidecar', 'admin'])
    keys[role] = await api('/auth/keys', { org_id: 'acme', role, name: role });
  await api(`/auth/keys/${keys.admin.id}`, undefined, 'DELETE');
  const publish = (field) => {
    const endpoints = [{ method: 'GET', path: '/users/{id}', response_schema: object(field) }];
    const schema = { base_url: 'https://shop.example', endpoints };
    return api('/registry/schemas', { service: 'users', schema }, 'POST', keys.provider.key);
  };
  await publish('fullName');
  const consumer = { name: 'shop/checkout', version: '1.0.0', endpoints: ['GET /users/{id}'] };
  await api('/registry/services/users/consumers', consumer, 'POST', keys.consumer.key);
  await publish('full_name');
  await expect.poll(async () => (await api('/registry/mappings')).mappings).toHaveLength(1);
  const [draft] = (await api('/registry/mappings')).mappings;
  await api(`/registry/mappings/${draft.id}/accept`, {}, 'POST', keys.consumer.key);
  return Object.fromEntries(Object.entries(keys).map(([role, { key }]) => [role, key]));
}

async function record({ send, flush }) {
  for (const path of ['/products', '/products/11?b=2&a=1', '/products/11', '/products/12'])
    expect(await send(path, BROWSER)).toMatchObject({ status: 200, mode: 'live' });
  await send('/products/21');
  for (const language of ['de', 'fr']) await send('/greetings', { ...ALICE, 'accept-language': language });
  await flush();
  await send('/products/12', BROWSER, { method: 'DELETE' });
  await send('/notes', ALICE, { json: { id: 7, text: 'Buy milk' } });
}

async function reviewMappings({ send, api, flush }, shop) {
  const versions = async (query) => (await api(`/mappings?${query}`)).mappings;
  await expect.poll(() => versions('route=people')).toHaveLength(1);
  const [{ id }] = await versions('route=people');
  // An edit must still pass the route's examples, so it only adds a field that they do not have.
  const edit = (target) => {
    const fields = [
      { source: 'name', target: 'v1' },
      { source: 'nickname', target },
    ];
    return api(`/mappings/${id}/edit`, { mapping: { fields } });
  };
  await api(`/mappings/${(await edit('accepted')).id}/accept`, {});
  await api(`/mappings/${(await edit('rejected')).id}/reject`, {});
  await edit('outdated');
  await edit('proposed');
  await send('/leads', ALICE, { json: { aB: 'c' } });

  for (const field of ['unitsLeft', 'units_left']) {
    shop.stockField = field;
    for (const item of [5, 6, 7]) await send(`/stock/${item}`, ALICE);
    await flush();
  }
  await expect.poll(() => versions('route=stock&state=active')).toHaveLength(1);
}

/** Leaves one finished write, one dead letter and two waiting writes, of which one uses a provisional id. */
async function queueWrites({ send, api, flush }, shop) {
  const order = (caller, item) => send('/orders', caller, { json: { item } });
  for (const item of ['pen', 'ink', 'pad']) await order(BOB, item);
  await flush();
  await shop.stop();
  for (const item of ['sold out', 'clip']) await order(BOB, item);
  await shop.start();
  await expect.poll(async () => (await api('/replays?state=done')).replays).toHaveLength(1);
  await shop.stop();
  const created = await order({ ...BOB, 'idempotency-key': 'lamp-1' }, 'lamp');
  expect(created).toMatchObject({ status: 201, mode: 'queued' });
  await send(`/orders/${created.json.id}`, BOB, { method: 'PATCH', json: { item: 'desk lamp' } });
  return created.headers['x-sqoin-status-url'];
}

/** Plays the whole history, and returns the servers with the shop down. */
export async function playHistory(config, wiring, env) {
  const [shop, registry] = [await startShop(), await startRegistry(config, env)];
  const keys = await fillRegistry(registry);
  const link = { SQOIN_REGISTRY_URL: registry.url, SQOIN_REGISTRY_KEY: keys.sidecar };
  const sidecar = await startSidecar({ config, wiring, shop, env: { ...env, ...link } });
  await record(sidecar);
  await reviewMappings(sidecar, shop);
  const statusUrl = await queueWrites(sidecar, shop);
  expect(await sidecar.send('/products/11', BROWSER)).toMatchObject({ mode: 'cached', json: product(11) });
  await sidecar.flush();
  return { registry, sidecar, keys, statusUrl };
}

/** Starts a registry and a sidecar on a saved store an hour later, with the shop still down. */
export async function reopen({ config, keys }, wiring, storeEnv) {
  const env = { ...storeEnv, ...clockAt(REOPENED_AT) };
  const [shop, registry] = [await startShop(), await startRegistry(config, env)];
  await shop.stop();
  const link = { SQOIN_REGISTRY_URL: registry.url, SQOIN_REGISTRY_KEY: keys.sidecar };
  return { shop, registry, sidecar: await startSidecar({ config, wiring, shop, env: { ...env, ...link } }) };
}
