// No data is lost in silence, and drift that cannot be repaired is reported. Each route has an upstream behaviour of its own.
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { tools } from '../../harness/process.js';
import { ADMIN, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const person = (first, last, city) => ({
  from: { first, last, city },
  to: { name: `${first} ${last}`, town: city },
});
const examples = {
  pairs: [person('Ada', 'King', 'Bath'), person('Alan', 'Turing', 'Hale'), person('Lise', 'Meitner', 'Wien')],
};
const serverSchema = { type: 'object', required: ['name', 'town'], properties: { town: { type: 'string' } } };
const under = (name, settings) => ({ name, match: { path: `/${name}/**` }, ...settings });
const routes = [
  under('learned', { request: { examples, serverSchema } }),
  under('lenient', { request: { examples }, allowDataLoss: true }),
  under('shown', { response: { examples } }),
  { name: 'reads', match: { method: 'GET', path: '/users/**' } },
  ...['paged', 'typed', 'values', 'ended'].map((name) => under(name)),
];

describe.skipIf(!tools.envoy)('data loss and drift notices', () => {
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream();
    proxy = await startProxy(upstream, { config: { routes } });
  });
  const admin = async (path, method) => (await proxy.api(path, { method, headers: ADMIN })).json;
  const send = (method, path, json) => proxy.call(path, { method, json });
  const mappingOf = (route, state) =>
    vi.waitUntil(async () => (await admin(`/mappings?route=${route}&state=${state}`)).mappings[0], 20_000);
  const noticesOf = async (name) =>
    (await admin('/drift')).notices
      .filter(({ route }) => route === name)
      .map(({ kind, detail }) => `${kind} ${detail}`.trim());
  /** Reads three records in each of the shapes in turn. */
  async function readAs(collection, ...shapes) {
    for (const shape of shapes) {
      upstream.answer = ({ url }) => shape(Number(url.split('/').at(-1)));
      for (const id of [1, 2, 3]) await proxy.call(`/${collection}/${id}`);
      await proxy.logs();
    }
  }

  test('a request field that no example showed is refused with its path, unless the route allows the loss', async () => {
    const order = { ...examples.pairs[0].from, extra: { giftNote: 'hi' } };
    const refused = await send('POST', '/learned/1', order);
    expect([refused.status, refused.json.error]).toEqual([422, expect.stringContaining('extra')]);
    await send('POST', '/lenient/1', order);
    expect(JSON.parse(upstream.last.text)).toEqual(examples.pairs[0].to);
  });

  test('a response field that no example showed is counted and listed', async () => {
    upstream.answer = () => ({ json: { ...examples.pairs[0].from, discount: 5, note: null } });
    expect((await proxy.call('/shown/1')).json).toEqual(examples.pairs[0].to);
    await expect.poll(() => noticesOf('shown')).toEqual(['unknown_field $.discount']);
    expect(await proxy.metric('sqoin_drift_notices_total', { route: 'shown', kind: 'unknown_field' })).toBe(
      1,
    );
  });

  test('a PATCH translates the fields that it has, and is refused if a rule lacks one of its sources', async () => {
    await send('PATCH', '/learned/1', { city: 'Graz' });
    expect(JSON.parse(upstream.last.text)).toEqual({ town: 'Graz' });
    const refused = await send('PATCH', '/learned/1', { first: 'Ada' });
    expect([refused.status, refused.json.error]).toEqual([422, expect.stringContaining('last')]);
    expect((await send('PUT', '/learned/1', { city: 'Graz' })).status).toBe(422);
  });

  test('a repair that unwraps a paged list waits for review, and never passes off a page as the list', async () => {
    const rows = (id, length) =>
      Array.from({ length }, (_, at) => ({ id: id * 100 + at, label: `row ${id}.${at}` }));
    await readAs(
      'paged',
      (id) => ({ json: rows(id, 12) }),
      (id) => ({ json: { count: 12, next: null, results: rows(id, 12) } }),
    );
    const { id } = await mappingOf('paged', 'proposed');
    expect((await admin(`/mappings/${id}`)).doubt).toContain('drops count');
    await admin(`/mappings/${id}/accept`, 'POST');
    expect((await proxy.call('/paged/1')).json).toEqual(rows(1, 12));
    for (const page of [
      { count: 12, next: 'http://api.test/paged/1?page=2', results: rows(1, 5) },
      { count: 12, next: null, results: rows(1, 5) },
    ]) {
      upstream.answer = () => ({ json: page });
      const { json, headers } = await proxy.call('/paged/1');
      expect([json, headers['x-sqoin-untranslated']]).toEqual([page, 'MORE_DATA']);
    }
    await expect.poll(() => noticesOf('paged')).toContain('more_data count');
  });

  test('after a rename is repaired, writes, filters and sorting use the new name, on any route', async () => {
    await readAs(
      'users',
      (id) => ({ json: { id, nick: `nick-${id}`, age: 30 + id, boss: { nick: 'b' } } }),
      (id) => ({ json: { id, nick_name: `nick-${id}`, age: 30 + id, boss: { nick: 'b' } } }),
    );
    await mappingOf('reads', 'active');
    upstream.answer = () => ({ json: {} });
    for (const [method, path, sent, received] of [
      ['PATCH', '/users/1', { nick: 'x' }, { nick_name: 'x' }],
      ['PATCH', '/users/1', { nick: null, age: 1 }, { nick_name: null, age: 1 }],
      ['POST', '/users', { user: { nick: 'x', password: 'p' } }, { user: { nick_name: 'x', password: 'p' } }],
      ['PATCH', '/users/1', [{ op: 'remove', path: '/nick' }], [{ op: 'remove', path: '/nick_name' }]],
      ['PATCH', '/users/me', { nick: 'x' }, { nick_name: 'x' }],
      ['POST', '/users', { users: [{ nick: 'x' }] }, { users: [{ nick_name: 'x' }] }],
      ['PATCH', '/users/1', { boss: { nick: 'x' } }, { boss: { nick: 'x' } }],
      ['POST', '/users/login', { nick: 'x' }, { nick: 'x' }],
      ['POST', '/others', { nick: 'x' }, { nick: 'x' }],
    ]) {
      await send(method, path, sent);
      expect(JSON.parse(upstream.last.text)).toEqual(received);
    }
    const large = await send('PUT', '/users/1', { nick: 'x'.repeat(1 << 20) });
    expect([large.status, large.headers['x-sqoin-untranslated']]).toEqual([200, 'BODY_TOO_LARGE']);
    const parts = (name) =>
      `--b\r\ncontent-disposition: form-data; name="file"; filename="nick"\r\n\r\n; name="nick"\r\n` +
      `--b\r\ncontent-disposition: form-data; name="${name}"\r\n\r\nx\r\n--b--\r\n`;
    for (const [type, body, received] of [
      ['application/x-www-form-urlencoded', 'nick=x&age=1', 'nick_name=x&age=1'],
      ['multipart/form-data; boundary=b', parts('nick'), parts('nick_name')],
    ]) {
      await proxy.call('/users/1', { method: 'PATCH', body, headers: { 'content-type': type } });
      expect(upstream.last.text).toBe(received);
    }
    await proxy.call('/users?nick__in=a&filter[nick]=b&ordering=age,-nick&q=nick');
    expect(decodeURIComponent(upstream.last.url)).toBe(
      '/users?nick_name__in=a&filter[nick_name]=b&ordering=age,-nick_name&q=nick',
    );
  });

  test('a write to a field whose inverse is uncertain is refused until someone decides', async () => {
    await readAs(
      'typed',
      (id) => ({ json: { id, stock: id * 7, label: 'same' } }),
      (id) => ({ json: { id: String(id), stock: String(id * 7), label: 'same' } }),
    );
    await mappingOf('typed', 'active');
    const patch = async (json) =>
      (await send('PATCH', '/typed/1', json)).json.code ?? JSON.parse(upstream.last.text);
    expect(await patch({ label: 'new' })).toEqual({ label: 'new' });
    for (const harmless of [{ id: 1, label: 'new' }, { stock: '5' }, { stock: null }])
      expect(await patch(harmless)).toEqual(harmless);
    expect((await proxy.call('/typed?stock=7&sort=-stock')).mode).toBe('live');
    expect(await patch({ stock: 5 })).toBe('OLD_SHAPE');
    const { id } = await mappingOf('typed', 'proposed');
    await admin(`/mappings/${id}/accept`, 'POST');
    expect(await patch({ stock: 5, reason: 'sale' })).toEqual({ stock: '5', reason: 'sale' });
    await admin(`/mappings/${id}/rollback`, 'POST');
    expect(await patch({ stock: 5 })).toEqual({ stock: 5 });
  });

  test('a new date format, a new unit and a field that disappears are reported, and changing data is not', async () => {
    const record = (id, day) => ({
      id,
      due: `2025-03-0${day}`,
      price: id + day + 0.5,
      email: `u${id}@example.test`,
      waiting: day === 1 ? 5 : [7, 500, 9][id - 1],
    });
    await readAs(
      'values',
      (id) => ({ json: record(id, 1) }),
      (id) => ({ json: record(id, 2) }),
    );
    expect(await noticesOf('values')).toEqual([]);
    await readAs('values', (id) => ({ json: { id, due: '02/03/2025', price: id * 100 + 250 } }));
    await expect
      .poll(async () => (await noticesOf('values')).sort())
      .toEqual([
        'field_missing $.email',
        'field_missing $.waiting',
        'format_changed $.due: from an ISO date to a date with slashes',
        'format_changed $.price: multiplied by 100',
      ]);
  });

  test('an endpoint that is deprecated, and then moved or gone, is reported, and a missing record is not', async () => {
    const sunset = 'Wed, 30 Jun 2027 23:59:59 GMT';
    const ending = (id) => ({ json: { id }, headers: { deprecation: '@1790000000', sunset } });
    for (const [part, status] of Object.entries({ a: 404, b: 410, c: 308 }))
      await readAs(`ended/${part}`, part === 'a' ? ending : (id) => ({ json: { id } }), () => ({
        status,
        json: {},
      }));
    await readAs('values/never-there', () => ({ status: 404, json: {} }));
    await readAs('values/some', (id) => ({ status: id === 3 ? 200 : 404, json: { id } }));
    upstream.answer = () => ({ status: 404, json: {} });
    for (const id of [7, 8, 9, 10]) await proxy.call(`/values/some/${id}`);
    await readAs(
      'ended/last',
      (id) => ({ json: { id } }),
      () => ({ status: 404, json: {} }),
    );
    await expect
      .poll(async () => (await noticesOf('ended')).sort())
      .toEqual(['deprecated @1790000000', 'gone', 'moved', 'not_found', 'not_found', `sunset ${sunset}`]);
    expect(await proxy.metric('sqoin_drift_notices_total', { route: 'values', kind: 'not_found' })).toBe(0);
  });
});
