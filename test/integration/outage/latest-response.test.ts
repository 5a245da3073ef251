// An outage answer is the latest response that its caller received, or there is none.
import { once } from 'node:events';
import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const routes = [{ name: 'overruled', match: { path: '/overruled' }, fallback: { ignoreCacheControl: true } }];
const HTML = { 'content-type': 'text/html' };
const V1 = 'cached {"v":1}';

/** Returns the mode and body of an outage answer, or the reason for the real error. */
async function outcome(proxy, path, options) {
  const { mode, text, headers } = await proxy.call(path, options);
  return mode ? `${mode} ${text}` : headers['x-sqoin-miss'];
}

describe.skipIf(!tools.envoy)('after a recorded 200', () => {
  let upstream, proxy;
  let serial = 0;
  beforeAll(async () => {
    upstream = await startUpstream();
    proxy = await startProxy(upstream, { config: { routes, limits: { maxBodyBytes: 10_000 } } });
  });
  beforeEach(() => upstream.reset());

  /** Reads one path once for each reply, stops the upstream, and returns what the outage gives. */
  async function afterReplies(replies, path = `/path-${++serial}/thing`) {
    for (const { request, ...reply } of replies) {
      upstream.answer = () => reply;
      await proxy.call(path, { headers: request });
    }
    await upstream.stop();
    return outcome(proxy, path);
  }
  const v1 = (headers = {}) => ({ json: { v: 1 }, headers });
  const large = { v: 2, padding: 'x'.repeat(20_000) };

  test.each([
    ['a no-store response', { json: { v: 2 }, headers: { 'cache-control': 'no-store' } }],
    ['a no-store request', { json: { v: 2 }, request: { 'cache-control': 'no-store' } }],
    ['a body past the limit', { json: large }],
    ['a chunked body past the limit', { json: large, chunked: true }],
    ['a body that is not the JSON it claims to be', { body: '{"v":' }],
    ['Vary: *', { json: { v: 2 }, headers: { vary: '*' } }],
    ['an HTML 404', { status: 404, body: '<p>gone', headers: HTML }],
    ['a plain-text 403', { status: 403, body: 'no', headers: { 'content-type': 'text/plain' } }],
    [
      'a 304 for another version',
      { status: 304, headers: { etag: '"2"' }, request: { 'if-none-match': '"2"' } },
    ],
  ])('%s withdraws it, until the next good response', async (_, newer) => {
    expect(await afterReplies([v1({ etag: '"1"' }), newer])).toBe('superseded');
    await upstream.start();
    expect(await afterReplies([v1()], `/path-${serial}/thing`)).toBe(V1);
  });

  test.each([
    ['a 302 to a maintenance page', { status: 302, headers: { location: '/maintenance' } }],
    ['a 307 with a page', { status: 307, body: '<p>moved', headers: { ...HTML, location: '/sorry' } }],
    [
      'a 403 with Retry-After',
      { status: 403, json: { error: 'slow down' }, headers: { 'retry-after': '5' } },
    ],
    [
      'a 403 with no rate limit left',
      { status: 403, json: { error: 'slow' }, headers: { 'x-ratelimit-remaining': '0' } },
    ],
    [
      'a maintenance page with a 200 and Retry-After',
      { body: '<p>soon', headers: { ...HTML, 'retry-after': '60' } },
    ],
    ['a 429', { status: 429, json: {} }],
    ['an HTML 500', { status: 500, body: '<p>oops', headers: HTML }],
    [
      'a 304 that confirms it',
      { status: 304, headers: { etag: 'W/"1"' }, request: { 'if-none-match': '"1"' } },
    ],
  ])('%s leaves it in place', async (_, passing) => {
    expect(await afterReplies([v1({ etag: '"1"' }), passing])).toBe(V1);
  });

  test("the caller's own write that could not be recorded withdraws it", async () => {
    upstream.answer = () => ({ json: { id: 1, v: 1 } });
    await proxy.call('/written/1');
    upstream.answer = () => ({ json: { id: 1, v: 2 }, headers: { 'cache-control': 'no-store' } });
    await proxy.call('/written/1', { method: 'PUT', json: { v: 2 } });
    await upstream.stop();
    expect(await outcome(proxy, '/written/1')).toBe('low_confidence');
  });

  test('a JSON 403 replaces it, and a 302 answers a request that has nothing better', async () => {
    expect(await afterReplies([v1(), { status: 403, json: { error: 'no' } }])).toBe('cached {"error":"no"}');
    await upstream.start();
    await afterReplies([{ status: 302, headers: { location: '/file' } }], '/download');
    expect(await proxy.call('/download')).toMatchObject({
      status: 302,
      mode: 'cached',
      headers: { location: '/file' },
    });
  });

  test.each([
    ['max-age=5, stale-if-error=0', 6, 'expired'],
    ['max-age=5, must-revalidate', 6, 'expired'],
    ['max-age=5, stale-if-error=10', 16, 'expired'],
    ['max-age=0, stale-if-error=0', 0, 'expired'],
    ['max-age=60, must-revalidate', 6, V1],
    ['max-age=5, must-revalidate, stale-if-error=60', 6, V1],
    ['max-age=5', 600, V1],
    ['max-age=0, private, must-revalidate', 6, V1],
    ['no-cache', 6, V1],
  ])('with "%s", at an age of %i seconds an outage gives: %s', async (directives, age, expected) => {
    expect(await afterReplies([v1({ 'cache-control': directives, age })])).toBe(expected);
  });

  test('a route can overrule the upstream', async () => {
    expect(await afterReplies([v1({ 'cache-control': 'max-age=0, stale-if-error=0' })], '/overruled')).toBe(
      V1,
    );
  });

  test('the real error says why it stands, and so does the log', async () => {
    await upstream.stop();
    expect(await outcome(proxy, '/never-read')).toBe('no_recording');
    expect(await outcome(proxy, '/never-read', { json: { a: 1 } })).toBe('not_covered');
    const [write, read] = await proxy.logs('mode=failed');
    expect([read.miss, write.miss, write.consumerRequest.body ?? null]).toEqual([
      'no_recording',
      'not_covered',
      null,
    ]);
  });
});

describe.skipIf(!tools.envoy)('recordings', () => {
  test('are renewed by each 304, and expire without one', async () => {
    const upstream = await startUpstream(({ headers }) => ({
      status: headers['if-none-match'] ? 304 : 200,
      json: { v: 1 },
      headers: { etag: '"1"' },
    }));
    const proxy = await startProxy(upstream, { config: { recording: { maxAgeSeconds: 3 } } });
    await Promise.all([proxy.call('/renewed'), proxy.call('/left')]);
    for (const until = Date.now() + 3200; Date.now() < until; await sleep(200))
      await proxy.call('/renewed', { headers: { 'if-none-match': '"1"' } });
    await upstream.stop();
    expect([await outcome(proxy, '/renewed'), await outcome(proxy, '/left')]).toEqual([V1, 'no_recording']);
  });

  test('are withdrawn when a full buffer drops a newer response, and coverage falls', async () => {
    const upstream = await startUpstream(() => ({ json: { v: 1 } }));
    const proxy = await startProxy(upstream, {
      config: { recording: { bufferBytes: 20_000 }, fallback: { sample: 1 } },
    });
    for (let read = 0; read < 3; read++) await proxy.call('/item');
    await expect.poll(() => proxy.metric('sqoin_prediction_trials_total')).toBe(3);
    const coverage = await proxy.metric('sqoin_prediction_coverage');
    upstream.answer = () => ({ json: { v: 2, padding: 'x'.repeat(30_000) } });
    await proxy.call('/item');
    await upstream.stop();
    expect(await outcome(proxy, '/item')).toBe('superseded');
    expect(await proxy.metric('sqoin_prediction_coverage')).toBeLessThan(coverage);
  });

  test('are withdrawn when a newer response bypasses an overloaded Sqoin, and say so where only a sample is seen', async () => {
    const upstream = await startUpstream(() => ({ json: { v: 1 } }));
    const sampled = { name: 'sampled', match: { path: '/sampled' }, standby: { sample: 1 } };
    const proxy = await startProxy(upstream, { config: { limits: { maxInFlight: 1 }, routes: [sampled] } });
    for (const path of ['/item', '/sampled']) await proxy.call(path);
    const arrived = once(upstream.server, 'request');
    upstream.answer = ({ url }) => (url === '/slow' ? undefined : { json: { v: 2 } });
    const slow = proxy.call('/slow');
    await arrived;
    expect(await proxy.call('/item')).toMatchObject({ mode: undefined, json: { v: 2 } });
    await upstream.stop();
    await slow;
    expect(await outcome(proxy, '/item')).toBe('superseded');
    await proxy.logs();
    // The label stays with the recording when its route is no longer sampled.
    for (const from of [proxy, await startProxy(upstream, { folder: proxy.folder, config: { routes: [] } })])
      expect((await from.call('/sampled')).headers).toMatchObject({
        'x-sqoin-sampled': '1',
        'x-sqoin-confidence': '0.99',
      });
  });

  test.skipIf(!tools.redis)(
    'stay the latest on every replica when the store refuses writes for a while',
    async () => {
      const [redis, upstream] = await Promise.all([startRedis(), startUpstream(() => ({ json: { v: 1 } }))]);
      const config = { store: redis.url, recording: { bufferBytes: 40_000 } };
      const [first, second] = await Promise.all([0, 1].map(() => startProxy(upstream, { config })));
      await Promise.all(['/small', '/large'].map((path) => first.call(path)));
      await first.logs();
      await redis.client.call('ACL', 'SETUSER', 'default', '-eval');
      // Random digits do not compress, so this one is too large to keep until the store is back.
      upstream.answer = () => ({ json: Array.from({ length: 1900 }, (_, index) => Math.sin(index + 1)) });
      await first.call('/large');
      await first.logs();
      upstream.answer = () => ({ json: { v: 2 } });
      await first.call('/small');
      await first.logs();
      await upstream.stop();
      await redis.client.call('ACL', 'SETUSER', 'default', '+eval');
      await first.logs();
      expect([await outcome(second, '/small'), await outcome(second, '/large')]).toEqual([
        'cached {"v":2}',
        'superseded',
      ]);
    },
  );

  test('keep up with a burst that the log and the predictor can only sample', async () => {
    const versions = new Map();
    const upstream = await startUpstream(({ url }) => ({
      json: { id: url, v: versions.set(url, (versions.get(url) ?? 0) + 1).get(url) },
    }));
    const proxy = await startProxy(upstream, { config: { limits: { maxDelayMs: 60_000 } } });
    const agent = new Agent({ keepAlive: true });
    const readAll = (reads) =>
      Promise.all(
        Array.from({ length: 20 }, async (_, worker) => {
          const seen = [];
          for (let read = 0; read < 25 * reads; read++)
            seen.push(await outcome(proxy, `/items/${worker * 25 + (read % 25)}`, { agent }));
          return seen.slice(-25);
        }),
      );
    const live = (await readAll(6)).flat();
    await upstream.stop();
    expect((await readAll(1)).flat()).toEqual(live.map((text) => text.replace('live', 'cached')));
    agent.destroy();
  });

  test('show drift even while the predictor only samples', async () => {
    let key = 'nick';
    const upstream = await startUpstream(({ url }) => ({ json: { id: url, [key]: `nick of ${url}` } }));
    const config = {
      routes: [{ name: 'users', match: { path: '/users/{id}' } }],
      recording: { bufferBytes: 400_000 },
    };
    const proxy = await startProxy(upstream, { config });
    const agent = new Agent({ keepAlive: true });
    // The small buffer makes the backlog overflow after a hundred exchanges.
    let users = 0;
    while (
      (await proxy.metric('sqoin_recordings_sampled_out_total', { use: 'evidence' })) === 0 &&
      users < 3000
    )
      await Promise.all(Array.from({ length: 50 }, () => proxy.call(`/users/${users++}`, { agent })));
    expect(users).toBeLessThan(3000);
    key = 'nick_name';
    for (let id = 0; id < 20; id++) await proxy.call(`/users/${id}`, { agent });
    await expect
      .poll(async () => (await proxy.call('/users/30', { agent })).json)
      .toEqual({ id: '/users/30', nick: 'nick of /users/30' });
    agent.destroy();
  });
});
