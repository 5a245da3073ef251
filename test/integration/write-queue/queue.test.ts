// These tests queue writes during an outage, and replay them through a real Envoy.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { dumpEmbeddedStore } from '../../harness/store.js';
import { startRedis } from '../../harness/redis.js';
import { bearer, startRestApi } from '../../harness/rest-api.js';
import { ADMIN, sqoin, startProxy } from '../../harness/sqoin.js';

const KEY = 'k'.repeat(32);
const students = { name: 'students', match: { path: '/students/**' }, offline: 'queue' };
const predicting = { ...students, queue: { answer: 'predicted' } };

async function setUp(route = students, config = {}, options = {}) {
  const upstream = await startRestApi();
  const proxy = await startProxy(upstream, { config: { routes: [route], ...config }, ...options });
  const as = (name) => (method, path, json, headers) =>
    proxy.call(path, { method, json, headers: { ...(name && bearer(name)), ...headers } });
  const replays = async (query = '') =>
    (await proxy.api(`/replays?${query}`, { headers: ADMIN })).json.replays;
  const drained = () => expect.poll(() => replays('state=waiting')).toEqual([]);
  const cli = (...args) =>
    sqoin(['replay', ...args, '--url', `http://${proxy.addresses.http}`], {
      env: { SQOIN_ADMIN_TOKEN: 'test-admin-token' },
    });
  return { upstream, proxy, ada: as('ada'), as, replays, drained, cli };
}

const lines = (upstream) =>
  upstream.writes().map(({ method, url, text }) => `${method} ${url} ${text}`.trim());

describe.skipIf(!tools.envoy)('a route that queues', () => {
  test('acknowledges with a status URL, keeps the write through a restart, and sends it once', async () => {
    const { upstream, proxy, ada, as } = await setUp();
    await upstream.stop();
    const body = '{"name": "Ada",  "fee": 10.50}';
    const ack = await ada('POST', '/students?term=1', body, { 'idempotency-key': 'mine' });
    expect([ack.status, ack.mode, ack.headers.location]).toEqual([202, 'queued', ack.json.statusUrl]);
    expect((await ada('POST', '/students?term=1', body, { 'idempotency-key': 'mine' })).json.queueId).toBe(
      ack.json.queueId,
    );
    expect((await ada('GET', ack.json.statusUrl)).json.state).toBe('waiting');
    for (const stranger of ['bob', undefined])
      expect((await as(stranger)('GET', ack.json.statusUrl)).status).toBe(404);

    const store = join(proxy.folder, '.sqoin');
    expect(statSync(join(store, 'queue.key')).mode & 0o777).toBe(0o600);
    expect(dumpEmbeddedStore(store)).not.toContain('token-of-ada');
    await proxy.stop();
    await upstream.start();
    const again = await startProxy(upstream, { config: { routes: [students] }, folder: proxy.folder });
    const status = async () => (await again.call(ack.json.statusUrl, { headers: bearer('ada') })).json;
    await expect.poll(status).toMatchObject({ state: 'done', response: { status: 201, body: { id: 1 } } });
    expect(lines(upstream)).toEqual([`POST /students?term=1 ${body}`]);
    expect(upstream.last.headers).toMatchObject({ ...bearer('ada'), 'idempotency-key': 'mine' });
    expect(Object.keys(upstream.last.headers).filter((name) => name.startsWith('x-sqoin'))).toEqual([]);
  });

  test.each([600, 3000, 100_000])(
    'replays a body that is nested %i deep, and the writes behind it',
    async (depth) => {
      const { upstream, ada, drained } = await setUp();
      await upstream.stop();
      const deep = '['.repeat(depth) + ']'.repeat(depth);
      expect((await ada('PUT', '/students', deep)).mode).toBe('queued');
      await ada('POST', '/students', { name: 'Ada' });
      await upstream.start();
      await drained();
      expect(lines(upstream)).toEqual([`PUT /students ${deep}`, 'POST /students {"name":"Ada"}']);
    },
  );

  test('shows queued writes to their caller alone, and swaps provisional ids for real ones', async () => {
    const { upstream, proxy, ada, as, drained, cli } = await setUp(predicting);
    await ada('POST', '/students', { name: 'First', mentor: 0 });
    await ada('POST', '/students', { name: 'Second', mentor: 0 });
    await ada('PATCH', '/students/1', { name: 'One' });
    for (const name of ['ada', 'bob', undefined]) await as(name)('GET', '/students');
    await upstream.stop();

    const made = await ada('POST', '/students', { name: 'Lise', mentor: 1 });
    const { id } = made.json;
    expect([made.status, made.mode, made.headers.location]).toEqual([201, 'queued', `/students/${id}`]);
    expect(made.json).toEqual({ id, name: 'Lise', mentor: 1, state: 'enrolled' });
    await ada('PATCH', `/students/${id}`, { name: 'Lise M' });
    await ada('POST', `/students?after=${id}`, { name: `friend of ${id}`, mentor: id });
    await ada('DELETE', '/students/2');

    const [one, list, gone] = [
      await ada('GET', `/students/${id}`),
      await ada('GET', '/students'),
      await ada('GET', '/students/2'),
    ];
    expect([one.mode, one.json.name, gone.status, gone.mode]).toEqual([
      'predicted',
      'Lise M',
      404,
      'predicted',
    ]);
    expect([list.json.data.map(({ name }) => name), list.json.total]).toEqual([
      ['One', 'Lise M', `friend of ${id}`],
      3,
    ]);
    for (const stranger of ['bob', undefined]) {
      expect((await as(stranger)('GET', '/students')).json).toEqual({ data: [], total: 0 });
      expect((await as(stranger)('GET', `/students/${id}`)).status).toBe(503);
    }

    upstream.requests = [];
    await upstream.start();
    await drained();
    expect(lines(upstream)).toEqual([
      'POST /students {"name":"Lise","mentor":1}',
      'PATCH /students/3 {"name":"Lise M"}',
      'POST /students?after=3 {"name":"friend of 3","mentor":3}',
      'DELETE /students/2',
    ]);
    const statusUrl = made.headers['x-sqoin-status-url'];
    expect((await ada('GET', statusUrl)).json.ids).toEqual({ [id]: '3' });
    expect((await cli('show', statusUrl.split('/').at(-1))).stdout).toMatch(
      new RegExp(`matched[^]*\\nid +id +${id} +3\\n`),
    );
    expect(
      await proxy.metric('sqoin_reconciliations_total', { kind: 'write', result: 'matched' }),
    ).toBeGreaterThanOrEqual(2);
  });

  test('replays through the mappings, and compares in the shape of the consumer', async () => {
    const rename = (target, source) => ({ mapping: { fields: [{ target, source }], others: 'keep' } });
    const { upstream, proxy, ada, drained, replays } = await setUp({
      ...predicting,
      request: rename('n', 'name'),
      response: rename('ref', 'id'),
    });
    for (const name of ['First', 'Second']) await ada('POST', '/students', { name });
    await upstream.stop();
    const { ref } = (await ada('POST', '/students', { name: 'Lise' })).json;
    await ada('POST', '/students', { name: 'Otto', mentor: ref });
    upstream.answer = ({ text }) => ({
      status: 201,
      json: { id: 77, ...JSON.parse(text), state: 'waitlisted' },
    });
    await upstream.start();
    await drained();
    expect(JSON.parse(upstream.last.text)).toEqual({ n: 'Otto', mentor: 77 });
    const { json } = await proxy.api(`/replays/${(await replays()).at(-1).id}`, { headers: ADMIN });
    expect([json.result, json.differences]).toEqual([
      'differed',
      [
        { path: 'ref', kind: 'id', predicted: ref, real: 77 },
        { path: 'state', kind: 'value', predicted: 'enrolled', real: 'waitlisted' },
      ],
    ]);
  });

  test('lets no live write overtake, and keeps reads right while the queue drains', async () => {
    const { upstream, ada, as, drained } = await setUp();
    await ada('POST', '/students', { name: 'First' });
    await upstream.stop();
    await ada('PATCH', '/students/1', { name: 'Queued' });
    const serve = upstream.answer;
    const gate = {};
    const opened = new Promise((resolve) => (gate.resolve = resolve));
    upstream.answer = async (request) => (request.method === 'PATCH' && (await opened), serve(request));
    upstream.requests = [];
    await upstream.start();
    await expect.poll(() => upstream.writes().length).toBe(1);

    const forged = { 'x-sqoin-replay': `${Date.now() + 9000}.${'0'.repeat(32)}` };
    expect((await ada('PATCH', '/students/1', { name: 'Later' }, forged)).mode).toBe('queued');
    const elsewhere = await ada('POST', '/courses', {});
    expect([elsewhere.status, elsewhere.json.code]).toEqual([503, 'WRITES_PENDING']);
    expect((await ada('GET', '/students/1')).json.name).toBe('Later');
    expect([(await ada('GET', '/courses')).mode, (await as('bob')('POST', '/students', {})).mode]).toEqual([
      'live',
      'live',
    ]);
    gate.resolve();
    await drained();
    const live = await ada('GET', '/students/1');
    expect([live.mode, live.json.name]).toEqual(['live', 'Later']);
  });

  test.each([
    ['a reset', (_, response) => void response.destroy(), 503],
    ['a timeout', () => undefined, 504],
    ['its own 503', () => ({ status: 503 }), 503],
  ])('after %s, queues only if the route is idempotent, and under the first key', async (_, fail, status) => {
    const safe = { ...students, name: 'safe', match: { path: '/safe' }, idempotent: true };
    const config = { routes: [students, safe], upstream: { timeoutMs: 500 }, fallback: { onStatus: [503] } };
    const { upstream, ada, drained } = await setUp(students, config);
    const serve = upstream.answer;
    upstream.answer = (...args) => (upstream.writes().length <= 2 ? fail(...args) : serve(...args));
    expect([(await ada('POST', '/students', {})).status, (await ada('POST', '/safe', {})).status]).toEqual([
      status,
      202,
    ]);
    await drained();
    const [unsafe, first, repeat, ...more] = upstream
      .writes()
      .map(({ headers }) => headers['idempotency-key']);
    expect([repeat, more, unsafe === first, first.length]).toEqual([first, [], false, 36]);
  });

  test('backs off, makes dead letters, and lets a person retry or drop them', async () => {
    const { upstream, proxy, ada, drained, replays, cli } = await setUp(predicting, {
      queue: { maxAttempts: 2 },
    });
    for (const name of ['First', 'Second']) await ada('POST', '/students', { name });
    await upstream.stop();
    const { id } = (await ada('POST', '/students', { name: 'refused' })).json;
    await ada('PATCH', `/students/${id}`, { name: 'depends' });
    for (const name of ['broken', 'reset', 'late', 'expired', 'fine'])
      await ada('POST', '/students', { name });
    const serve = upstream.answer;
    const faults = {
      refused: () => ({ status: 422, json: { why: 'no' } }),
      broken: () => ({ status: 503 }),
      late: () => ({ status: 504 }),
      expired: () => ({ status: 302, headers: { location: '/login' } }),
      reset: (response) => void response.destroy(),
    };
    upstream.answer = (request, response) =>
      (faults[request.text && JSON.parse(request.text).name] ?? (() => serve(request)))(response);
    upstream.requests = [];
    await upstream.start();
    await drained();
    expect(upstream.writes().map(({ text }) => JSON.parse(text).name)).toEqual([
      'refused',
      'broken',
      'broken',
      'reset',
      'late',
      'expired',
      'fine',
    ]);
    const dead = await replays('state=dead');
    expect(dead.map(({ problem }) => problem.code)).toEqual([
      'REFUSED',
      'UNRESOLVED_ID',
      'FAILED',
      'MAY_HAVE_RUN',
      'MAY_HAVE_RUN',
      'REFUSED',
    ]);
    await expect.poll(() => proxy.metric('sqoin_queue_depth', { state: 'dead' })).toBe(6);
    expect((await cli('list')).stdout).toMatch(
      new RegExp(`${dead[0].id} +dead +students +POST +/students .* 422 +REFUSED`),
    );

    const firstKey = upstream.writes()[0].headers['idempotency-key'];
    [upstream.answer, upstream.requests] = [serve, []];
    expect((await cli('drop', ...dead.slice(2).map((one) => one.id))).stdout).toMatch(
      /is dropped[^]*is dropped/,
    );
    await cli('retry', dead[0].id, dead[1].id);
    await drained();
    expect(lines(upstream)).toEqual([
      'POST /students {"name":"refused"}',
      'PATCH /students/4 {"name":"depends"}',
    ]);
    expect([upstream.requests[0].headers['idempotency-key'], await replays('state=dead')]).toEqual([
      firstKey,
      [],
    ]);
    expect(await cli('retry', dead[2].id)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('is dropped'),
    });
    expect((await proxy.api('/replays')).status).toBe(401);
  });

  test('tells callers apart by a renamed header, and not by an analytics cookie', async () => {
    const route = { ...students, upstream: { headers: { rename: { 'x-shop': 'authorization' } } } };
    const { upstream, as, drained, replays } = await setUp(route);
    const call = as(undefined);
    await upstream.stop();
    const post = (shop, cookie) =>
      call('POST', '/students', {}, { 'x-shop': shop, 'idempotency-key': 'day-1', cookie });
    const [first, second, repeat] = [
      await post('north', '_ga=1'),
      await post('south', '_ga=1'),
      await post('north', '_ga=2'),
    ];
    expect([second.json.queueId === first.json.queueId, repeat.json.queueId]).toEqual([
      false,
      first.json.queueId,
    ]);
    const statusFor = async (headers) => (await call('GET', first.json.statusUrl, undefined, headers)).status;
    expect([
      await statusFor({ 'x-shop': 'north' }),
      await statusFor({ 'x-shop': 'south' }),
      await statusFor({}),
    ]).toEqual([200, 404, 404]);
    await call('POST', '/students', {});
    expect((await call('POST', '/login', {})).text).toContain('upstream connect error');

    upstream.answer = () => ({ status: 409 });
    await upstream.start();
    await drained();
    await upstream.stop();
    expect((await post('north', '_ga=3')).status).toBe(202);
    expect([upstream.writes().length, (await replays('state=waiting')).map(({ id }) => id)]).toEqual([
      3,
      [first.json.queueId],
    ]);
  });

  test('retries a 409 for a request in progress, but no other, and waits until the date in Retry-After', async () => {
    const { upstream, as, drained, replays } = await setUp({ ...students, idempotent: true });
    // The upstream's clock is years behind, and it asks for two seconds.
    const later = { date: 'Sun, 06 Nov 1994 08:49:37 GMT', 'retry-after': 'Sun, 06 Nov 1994 08:49:39 GMT' };
    const outstanding = { title: 'A request is outstanding for this Idempotency-Key' };
    const answers = {
      says: [{ status: 409, json: outstanding }],
      repeats: [{ status: 504 }, { status: 409 }],
      dated: [{ status: 429, headers: later }],
      conflicts: [{ status: 409, json: { error: 'that name is taken' } }],
    };
    await upstream.stop();
    for (const name of Object.keys(answers)) await as(name)('POST', `/students/${name}`, {});
    const times = { says: [], repeats: [], dated: [], conflicts: [] };
    upstream.answer = ({ url }) => {
      const name = url.split('/').at(-1);
      times[name].push(Date.now());
      return answers[name].shift() ?? { status: 201 };
    };
    await upstream.start();
    await drained();
    expect(Object.values(times).map(({ length }) => length)).toEqual([2, 3, 2, 1]);
    expect(times.dated[1] - times.dated[0]).toBeGreaterThanOrEqual(2000);
    expect(await replays('state=dead')).toMatchObject([{ path: '/students/conflicts' }]);
  });

  test('does not send a write again whose response could not be translated', async () => {
    const response = { consumerSchema: { type: 'object', required: ['absent'] } };
    const { upstream, ada, drained, replays } = await setUp({ ...students, response });
    await upstream.stop();
    await ada('POST', '/students', {});
    await upstream.start();
    await drained();
    expect([upstream.writes().length, (await replays())[0].state]).toEqual([1, 'done']);
  });

  test('acknowledges nothing that it could not store', async () => {
    const { upstream, proxy, ada, as } = await setUp(students, {
      queue: { maxWrites: 1 },
      limits: { maxBodyBytes: 100 },
    });
    await upstream.stop();
    const large = await ada('POST', '/students', { name: 'x'.repeat(200) });
    expect([large.status, large.mode, (await ada('POST', '/students', {})).status]).toEqual([
      503,
      undefined,
      202,
    ]);
    const [behind, other] = [await ada('POST', '/students', {}), await as('bob')('POST', '/students', {})];
    expect([behind.status, behind.json.code, other.status, other.text]).toEqual([
      503,
      'QUEUE_FULL',
      503,
      expect.stringContaining('upstream connect error'),
    ]);
    expect(await proxy.metric('sqoin_queued_writes_total', { result: 'full' })).toBe(2);
  });

  test('compares the reads of an outage too, if asked', async () => {
    const { upstream, proxy, ada, drained, replays } = await setUp({
      ...students,
      offline: 'predict',
      queue: { reconcileReads: true },
    });
    await ada('GET', '/students');
    await upstream.stop();
    for (let count = 0; count < 2; count++) await ada('GET', '/students');
    await expect.poll(replays).toMatchObject([{ kind: 'read' }]);
    upstream.answer = () => ({ json: { data: [], total: 9 } });
    await upstream.start();
    await drained();
    expect(await replays()).toMatchObject([{ kind: 'read', state: 'done', result: 'differed' }]);
    expect(await proxy.metric('sqoin_reconciliations_total', { kind: 'read', result: 'differed' })).toBe(1);
  });

  test('replays what came by /translate the same way', async () => {
    const { upstream, proxy, drained } = await setUp();
    await upstream.stop();
    const { status, json } = await proxy.api('/translate', {
      json: { context: { path: '/students' }, payload: { name: 'Ada' } },
    });
    expect([status, json.context.offlineMode, json.payload.state]).toEqual([202, true, 'waiting']);
    await upstream.start();
    await drained();
    expect(lines(upstream)).toEqual(['POST /students {"name":"Ada"}']);
  });

  test.skipIf(!tools.redis)(
    'in Redis: seals credentials, survives a new key, and acknowledges nothing without the store',
    async () => {
      const redis = await startRedis();
      const config = { store: redis.url, routes: [students] };
      const { upstream, proxy, ada } = await setUp(students, config, { env: { SQOIN_QUEUE_KEY: KEY } });
      await upstream.stop();
      await ada('POST', '/students', { password: 'hunter2-hunter2' });
      expect(await redis.dump()).not.toMatch(/token-of-ada|hunter2/);
      await proxy.stop();

      await upstream.start();
      const rotated = await startProxy(upstream, {
        config,
        env: { SQOIN_QUEUE_KEY: `${'n'.repeat(32)},${KEY}` },
      });
      await expect.poll(() => redis.client.keys('*queue:[lvp]*')).toEqual([]);
      expect(lines(upstream)).toEqual(['POST /students {"password":"hunter2-hunter2"}']);
      expect(await redis.dump()).not.toMatch(/token-of-ada|hunter2|sealed/);

      await expect.poll(() => rotated.metric('sqoin_queue_depth')).toBe(0);
      await redis.stop();
      expect((await rotated.call('/students', { json: {} })).mode).toBe('live');
      await upstream.stop();
      const failed = await rotated.call('/students', { json: {} });
      expect([failed.status, failed.mode]).toEqual([503, undefined]);
    },
  );
});

test.each([
  [{ routes: [students] }, {}, 'needs queue.replayUrl'],
  [
    { routes: [students], queue: { replayUrl: 'http://127.0.0.1:1' } },
    { SQOIN_QUEUE_KEY: 'short' },
    'at least 32 characters',
  ],
  [
    { routes: [students], queue: { replayUrl: 'http://127.0.0.1:1' }, store: 'redis://127.0.0.1:1' },
    {},
    'needs SQOIN_QUEUE_KEY',
  ],
])('Sqoin refuses to start with a queue that could not work (%#)', async (config, env, cause) => {
  const result = await sqoin(['serve', '--port', '0', '--http-port', '0'], {
    cwd: tempFolder({ 'sqoin.yaml': config }),
    env,
  });
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
});
