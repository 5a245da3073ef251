// The upstream changes shape under a running consumer, and nobody touches the configuration.
import { describe, expect, test, vi } from 'vitest';
import { tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { ADMIN, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const NAMES = ['Ada King', 'Alan Turing', 'Grace Hopper', 'Lise Meitner'];
let views = 100;
const old = (id) => ({
  id,
  name: NAMES[id % 4],
  email: `u${id}@example.test`,
  tags: ['a', `t${id}`],
  views: views++,
});
const reshaped = (id) => {
  const { name, email, ...rest } = old(id);
  return { ...rest, profile: { full_name: name, contact: { email } } };
};
const serving =
  (shape) =>
  ({ url }) => ({ json: shape(Number(url.split('/').at(-1))) });
const looksOld = (id) => ({ ...old(id), views: expect.any(Number) });
const users = { name: 'users', match: { path: '/users/{id}' } };
const SOON = { timeout: 20_000, interval: 100 };

async function startDrift(config, next = reshaped) {
  const upstream = await startUpstream(serving(old));
  const proxy = await startProxy(upstream, { config });
  const callAll = async () => {
    for (const id of [1, 2, 3])
      await proxy.call(`/users/${id}`, { headers: { authorization: `Bearer caller-${id}` } });
  };
  await callAll();
  upstream.answer = serving(next);
  await callAll();
  const admin = (path, options) => proxy.api(`/mappings${path}`, { headers: ADMIN, ...options });
  return {
    upstream,
    proxy,
    admin,
    callAll,
    decide: (id, decision) => admin(`/${id}/${decision}`, { method: 'POST' }),
    async inState(state) {
      await proxy.logs();
      const { id } = await vi.waitUntil(async () => (await admin(`?state=${state}`)).json.mappings[0], SOON);
      return (await admin(`/${id}`)).json;
    },
  };
}

describe.skipIf(!tools.envoy)('drift', () => {
  test('is repaired from recordings alone, for a caller and an id never seen, and the old shape still passes', async () => {
    const { upstream, proxy, inState } = await startDrift({ routes: [users] });
    const repair = await inState('active');
    expect(repair).toMatchObject({ origin: 'drift', subject: 'GET /users/{id}' });
    expect(JSON.stringify(repair.mapping)).not.toMatch(/Alan|example\.test/);

    const repaired = await proxy.call('/users/40');
    expect(repaired.json).toEqual(looksOld(40));
    expect(repaired.headers['x-sqoin-mapping']).toMatch(/^repair=/);
    upstream.answer = ({ headers }) => ({
      ...(headers['if-none-match'] === '"1"' ? { status: 304 } : { json: reshaped(40) }),
      headers: { etag: '"1"' },
    });
    const revalidate = (tag) => proxy.call('/users/40', { headers: { 'if-none-match': tag } });
    const refetched = await revalidate('"1"');
    expect(refetched.json).toEqual(looksOld(40));
    expect((await revalidate(refetched.headers.etag)).status).toBe(304);
    upstream.answer = () => ({ body: '{ "id": 1.0, "name": "N", "email": "e", "tags": [], "views": 1 }' });
    expect((await proxy.call('/users/1')).text).toBe(
      '{ "id": 1.0, "name": "N", "email": "e", "tags": [], "views": 1 }',
    );
    expect(await proxy.metric('sqoin_drift_repairs_total', { result: 'applied' })).toBeGreaterThan(0);
  });

  test("is refused against a given schema, and then repaired ahead of the route's own mapping", async () => {
    const response = {
      mapping: {
        fields: [
          { target: 'label', expr: 'name.upperAscii()' },
          { target: 'key', source: 'id' },
        ],
      },
      consumerSchema: { required: ['label', 'key'] },
    };
    // The e-mail address goes too, but this consumer never read it.
    const next = (id) => ({ data: { id, displayName: NAMES[id % 4] } });
    const { proxy, inState } = await startDrift({ routes: [{ ...users, response }] }, next);
    await expect.poll(() => proxy.logs('mode=refused')).not.toEqual([]);
    await inState('active');
    await expect
      .poll(async () => (await proxy.call('/users/7')).json, SOON)
      .toEqual({ label: 'LISE MEITNER', key: 7 });
  });

  test('a second change is repaired too', async () => {
    const { upstream, proxy, inState, callAll } = await startDrift({ routes: [users] });
    await inState('active');
    await callAll();
    upstream.answer = serving((id) => {
      const { profile, ...rest } = reshaped(id);
      return { ...rest, profile: { display_name: profile.full_name, contact: profile.contact } };
    });
    await callAll();
    await expect.poll(async () => (await proxy.call('/users/41')).json, SOON).toEqual(looksOld(41));
  });

  test('with no routes it is only proposed; accepting reaches every replica, and a rollback holds', async () => {
    const store = tools.redis ? (await startRedis()).url : undefined;
    const { upstream, proxy, inState, decide, callAll, admin } = await startDrift({ store });
    const other = await startProxy(upstream, { config: { store: store ?? `${proxy.folder}/.sqoin` } });
    await expect.poll(async () => (await inState('proposed')).samples.length, SOON).toBe(3);
    const { id, doubt, samples } = await inState('proposed');
    expect(doubt).toBe("the route's policy is review");
    expect(samples[0]).toEqual({
      before: expect.objectContaining({ profile: expect.anything() }),
      after: looksOld(1),
    });
    expect((await proxy.call('/users/9')).json).toHaveProperty('profile');

    expect((await decide(id, 'accept')).json.state).toBe('active');
    await expect.poll(async () => (await other.call('/users/10')).json, SOON).toEqual(looksOld(10));

    expect((await decide(id, 'rollback')).json.state).toBe('rejected');
    await callAll();
    await proxy.logs();
    expect((await proxy.call('/users/11')).json).toHaveProperty('profile');
    expect((await admin('?state=proposed')).json.mappings).toEqual([]);
  });

  test('a field that is gone for good is never made up from a recording, but a reviewer may fill it', async () => {
    const next = (id) => ({ ...reshaped(id), profile: { full_name: NAMES[id % 4] } });
    const { proxy, inState, admin, decide } = await startDrift({ routes: [users] }, next);
    await expect.poll(async () => (await inState('proposed')).samples.length, SOON).toBe(3);
    const { id, open, mapping } = await inState('proposed');
    expect(
      open.map(({ target }) => target).concat(JSON.stringify(mapping).match(/example\.test/) ?? []),
    ).not.toEqual([]);
    expect((await proxy.call('/users/12')).json).not.toHaveProperty('email');

    const fields = [
      { target: 'name', source: 'profile.full_name' },
      { target: 'email', constant: null },
    ];
    const edited = await admin(`/${id}/edit`, { json: { mapping: { fields, others: 'keep' } } });
    expect([edited.status, edited.json.state, edited.json.origin]).toEqual([201, 'proposed', 'edit']);
    await decide(edited.json.id, 'accept');
    expect((await proxy.call('/users/12')).json).toEqual({ ...looksOld(12), email: null });
  });

  test("a change in one caller's own data is not applied to the others", async () => {
    const { inState } = await startDrift({ routes: [users] }, (id) => (id === 1 ? reshaped(id) : old(id)));
    expect((await inState('proposed')).doubt).toMatch(/too early|only one of several callers/);
  });

  test.each([
    ['an added field', (id) => ({ ...old(id), extra: true }), {}],
    ['a field that was optional after all', (id) => ({ ...old(id), email: undefined }), {}],
    ['a route that says drift: false', reshaped, { drift: false }],
  ])('no drift is reported for %s', async (_, next, settings) => {
    const { proxy, admin } = await startDrift({ routes: [{ ...users, ...settings }] }, next);
    await expect.poll(() => proxy.metric('sqoin_recordings_total'), SOON).toBe(6);
    expect(await proxy.metric('sqoin_drifted_responses_total')).toBe(0);
    expect((await admin('')).json.mappings).toEqual([]);
  });
});
