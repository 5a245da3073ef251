import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { LoadMonitor } from '../../../src/data-plane/gateway/load-monitor.js';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy, startServe } from '../../harness/sqoin.js';
import { as } from '../../harness/traffic.js';
import { JSON_TYPE, startUpstream } from '../../harness/upstream.js';

describe.skipIf(!tools.envoy)('with a heap of 96 MB, and limits of its own', () => {
  const each = {
    fields: [
      { target: 'b', source: 'a', each: RENAME },
      { target: '$header.x-to', source: '$query.to' },
    ],
  };
  const cubic = { fields: [{ target: 'b', expr: 'a.map(x, a.map(y, a.map(z, x + y + z)))' }] };
  const serverSchema = { properties: { b: { items: { properties: { b: { type: 'number' } } } } } };
  const config = {
    limits: {
      maxBodyBytes: 500_000,
      maxDecompressedBytes: 2_000_000,
      maxDepth: 10,
      maxMappingSteps: 300_000,
      maxCallers: 2,
      maxWatchedEndpoints: 2,
    },
    routes: [
      { name: 'each', match: { path: '/each' }, request: { mapping: each, serverSchema } },
      { name: 'cubic', match: { path: '/cubic' }, request: { mapping: cubic } },
      { name: 'rename', match: { path: '/rename' }, request: { mapping: RENAME } },
    ].map((route) => ({ ...route, record: false })),
  };
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream(() => ({ json: { a: 1 } }));
    proxy = await startProxy(upstream, { config, env: { NODE_OPTIONS: '--max-old-space-size=96' } });
  });
  const zipped = (length) => ({
    body: gzipSync(`{"a":"${'x'.repeat(length)}"}`),
    headers: { ...JSON_TYPE, 'content-encoding': 'gzip' },
  });

  test.each([
    ['maxBodyBytes', '/rename', () => ({ json: { a: 'x'.repeat(500_000) } }), 413],
    ['maxDecompressedBytes', '/rename', () => zipped(200_000_000), 413],
    ['maxDepth', '/rename', () => ({ json: '['.repeat(400_000) }), 400],
    ['maxMappingSteps', '/cubic', () => ({ json: { a: Array(2000).fill(1) } }), 422],
    ['maxMappingSteps', '/cubic', () => ({ json: { a: Array(200_000).fill(1) } }), 422],
  ])('a request past %s is refused with the name of that limit', async (limit, path, options, status) => {
    expect(await proxy.call(path, options())).toMatchObject({
      status,
      json: { error: expect.stringContaining(`limits.${limit}`) },
    });
  });

  test('a decompressed body may be larger than maxBodyBytes', async () => {
    expect((await proxy.call('/rename', zipped(1_900_000))).status).toBe(200);
  });

  test.each([1, 15_000])('%i elements are mapped, and refused, alike on either thread', async (count) => {
    const list = (key, last) => `[${`{"${key}":12345678901234567890.0},`.repeat(count - 1)}${last}]`;
    const send = (last) => proxy.call('/each?to=%C3%A9', { json: `{"a":${list('a', last)}}` });
    expect((await send('{"a":"x"}')).json.error).toContain(`b[${count - 1}].b must be number`);
    expect((await send('7')).json.error).toContain(`a[${count - 1}]: expected an object`);
    expect((await send('{}')).status).toBe(200);
    const { url, headers, text } = upstream.last;
    expect([
      url,
      Buffer.from(headers['x-to'], 'latin1').toString(),
      text === `{"b":${list('b', '{}')}}`,
    ]).toEqual(['/each', 'é', true]);
  });

  test('callers and endpoints past their limits are served, and evict nobody', async () => {
    for (const path of ['/one', '/two', '/three'])
      for (const caller of [1, 2, 3])
        expect((await proxy.call(path, { headers: as(caller) })).mode).toBe('live');
    await expect
      .poll(() => proxy.metric('sqoin_recordings_dropped_total', { reason: 'too_many_callers' }))
      .toBe(3);
    await expect.poll(() => proxy.metric('sqoin_unwatched_responses_total')).toBe(2);
    await upstream.stop();
    const modes = await Promise.all(
      [1, 2, 3].map(async (caller) => (await proxy.call('/three', { headers: as(caller) })).mode),
    );
    expect(modes).toEqual(['cached', 'cached', undefined]);
  });
});

test('past maxDelayMs, requests are refused until the queue is worked off', () => {
  const [load, limits] = [new LoadMonitor(), { maxInFlight: 10, maxHeldBytes: 10, maxDelayMs: 1000 }];
  const waits = [
    [0, 1000],
    [10, 1001],
    [20, 500],
    [30, 100],
    [1019, 500],
    [2020, 500],
  ];
  expect(waits.map(([now, waited]) => load.excess(limits, 0, now - waited, now) === 'maxDelayMs')).toEqual([
    false,
    true,
    true,
    false,
    true,
    false,
  ]);
});

test('serve loads only what it uses', async () => {
  const { output } = await startServe({
    env: { NODE_DEBUG: 'esm' },
    config: { routes: [{ name: 'a', request: { mapping: RENAME } }] },
  });
  const files = output.stderr.match(/(?<=Storing )file:\S+/g).map((url) => fileURLToPath(url));
  // The bundle names the module that each of its parts came from.
  const loaded = files.flatMap((file) => [
    file,
    ...(readFileSync(file, 'utf8').match(/(?<=^\/\/ )(dist|node_modules)\/.+/gm) ?? []),
  ]);
  expect(loaded).toContainEqual(expect.stringContaining('dist/data-plane/extproc/server.js'));
  const unused =
    /dist\/[\w-]+\/(batch\/readers\/(?!options)|codegen\/|registry\/|injector\/|store\/redis\/)|node_modules\/(@e965|@faker-js|hyparquet|csv-parse|openai|ajv)/;
  expect(loaded.filter((file) => unused.test(file))).toEqual([]);
});
