// These tests serve and review mappings that are learned from examples or schemas, or picked by fingerprint.
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { writeFiles } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { ADMIN, sqoin, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const pairsFor = (key) => ({
  pairs: [
    {
      from: { first: 'Ada', last: 'King', plan: 'P', password: 'from-an-example' },
      to: { [key]: 'Ada King', plan: 'paid' },
    },
    { from: { first: 'Alan', last: 'Turing', plan: 'F' }, to: { [key]: 'Alan Turing', plan: 'free' } },
  ],
});
const object = (...names) => ({
  type: 'object',
  required: names,
  properties: Object.fromEntries(names.map((name) => [name, { type: 'string' }])),
});
const schemas = {
  consumerSchema: object('firstName', 'password'),
  serverSchema: object('first_name', 'password'),
};
const copying = (...names) => ({ fields: names.map((source) => ({ source, target: `x_${source}` })) });
const routes = [
  { name: 'learned', match: { path: '/learned' }, policy: 'review', request: { examples: 'pairs.json' } },
  { name: 'matched', match: { path: '/matched' }, request: schemas },
  { name: 'reviewed', match: { path: '/reviewed' }, policy: 'review', request: schemas },
  {
    name: 'several',
    match: { path: '/several' },
    request: { mapping: [copying('a'), copying('a', 'b'), copying('c')] },
  },
];
const lise = { first: 'Lise', last: 'Meitner', plan: 'F' };

describe.skipIf(!tools.envoy)('with no model', () => {
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream();
    proxy = await startProxy(upstream, { config: { routes }, files: { 'pairs.json': pairsFor('name') } });
  });
  const send = (path, json) => proxy.call(path, { json });
  const listed = async (query) => (await proxy.api(`/mappings?${query}`, { headers: ADMIN })).json.mappings;
  const cli = (...args) =>
    sqoin(['mappings', ...args, '--url', `http://${proxy.addresses.http}`], {
      env: { SQOIN_ADMIN_TOKEN: 'test-admin-token' },
    });

  test('examples serve from the first request, and what they do not show is refused', async () => {
    expect((await send('/learned', lise)).json).toEqual({ name: 'Lise Meitner', plan: 'free' });
    const refused = await send('/learned', { ...lise, plan: 'T' });
    expect([refused.status, refused.json.error]).toEqual([
      422,
      expect.stringContaining('plan: the value is not in the table'),
    ]);
  });

  test('new examples are a new version, and the old one can be brought back', async () => {
    writeFiles(proxy.folder, { 'pairs.json': pairsFor('fullName') });
    await expect
      .poll(async () => (await listed('route=learned')).map(({ state }) => state), { timeout: 15_000 })
      .toEqual(['active', 'replaced']);
    expect((await send('/learned', lise)).json).toHaveProperty('fullName');
    const [newer, older] = await listed('route=learned');
    expect((await cli('rollback', newer.id)).stdout).toContain(`${newer.id} is rejected`);
    const response = await send('/learned', lise);
    expect([response.json.name, response.headers['x-sqoin-mapping']]).toEqual([
      'Lise Meitner',
      `request=${older.version}`,
    ]);
    expect((await cli('rollback', older.id)).stderr).toContain('there is no earlier version');
    await cli('accept', newer.id);
  });

  test("an edit must pass the route's examples, and stay within the body", async () => {
    const [{ id }] = await listed('route=learned');
    const edit = async (fields) =>
      (await proxy.api(`/mappings/${id}/edit`, { headers: ADMIN, json: { mapping: { fields } } })).json;
    expect(await edit([{ target: 'fullName', source: 'first' }])).toMatchObject({ code: 'EXAMPLE_FAILED' });
    expect(await edit([{ target: 'a', source: '$header.authorization' }])).toMatchObject({
      code: 'INVALID_MAPPING',
    });
    expect(await edit([{ target: 'a' }])).toMatchObject({ code: 'INVALID_MAPPING' });
  });

  test('two schemas are matched, and under review the request waits for a person', async () => {
    const body = { firstName: 'Ada', password: 'hunter2-secret' };
    const wanted = { first_name: 'Ada', password: body.password };
    expect((await send('/matched', body)).json).toEqual(wanted);

    expect(await send('/reviewed', body)).toMatchObject({ status: 503, json: { code: 'MAPPING_IN_REVIEW' } });
    expect(await proxy.metric('sqoin_mappings_proposed', { route: 'reviewed' })).toBe(1);
    const [{ id }] = await listed('state=proposed');
    const { stdout } = await cli('show', id);
    expect(stdout).toMatch(/first_name ← firstName[^]*before +\{"firstName":"<personal_\d>"/);
    expect(stdout).not.toMatch(/hunter2|Ada/);

    await cli('reject', id);
    expect((await send('/reviewed', body)).json.error).toContain('was rejected in review');
    await cli('accept', id);
    expect((await send('/reviewed', body)).json).toEqual(wanted);
  });

  test('the export is a folder that `sqoin test` passes', async () => {
    const folder = join(proxy.folder, 'exported');
    await cli('export', folder, '--route', 'learned', '--samples');
    expect(readdirSync(folder)).toEqual(['learned.request.examples.json', 'learned.request.json']);
    expect(readFileSync(join(folder, 'learned.request.examples.json'), 'utf8')).toContain(
      '"password":"[REDACTED]"',
    );
    expect(JSON.parse(readFileSync(join(folder, 'learned.request.json'))).fields[0].target).toBe('fullName');
    expect(await sqoin(['test', folder])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('2 of 2 examples pass'),
    });
    expect((await cli('list')).stdout).toMatch(/^ID +STATE +ROUTE[^]*active +matched/);
  });

  test.each([
    [{ a: 1 }, { x_a: 1 }],
    [
      { a: 1, b: 2, c: 3 },
      { x_a: 1, x_b: 2 },
    ],
    [
      { a: 1, c: 3 },
      { code: 'AMBIGUOUS_MAPPING', error: expect.stringContaining('mapping[0], mapping[2]') },
    ],
    [{ b: 2 }, { code: 'NO_MAPPING', error: expect.stringContaining('mapping[0] needs a') }],
  ])("the fields of %j pick among a route's mappings", async (body, expected) => {
    expect((await send('/several', body)).json).toEqual(expected);
  });

  test.each([
    ['GET', ''],
    ['GET', '/x'],
    ...['accept', 'reject', 'rollback', 'edit'].map((one) => ['POST', `/x/${one}`]),
  ])('%s /mappings%s needs the token', async (method, path) => {
    expect((await proxy.api(`/mappings${path}`, { method })).status).toBe(401);
  });
});
