// These tests run the predictor behind a real Envoy, with no model.
import { describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { bearer, startRestApi } from '../../harness/rest-api.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

describe.skipIf(!tools.envoy)('during an outage', () => {
  test.for(['embedded', 'Redis'])(
    'reads follow the writes of their caller alone, in the %s store',
    async (kind, { skip }) => {
      skip(kind === 'Redis' && !tools.redis);
      const upstream = await startRestApi();
      const proxy = await startProxy(upstream, {
        config: kind === 'Redis' ? { store: (await startRedis()).url } : {},
      });
      const as = (name) => (method, path, json) =>
        proxy.call(path, { method, json, headers: name ? bearer(name) : {} });
      const ada = as('ada');
      for (const name of ['One', 'Two']) await ada('POST', '/students', { name });
      for (const path of ['/students', '/students/1', '/students/99']) await ada('GET', path);
      await ada('POST', '/students', { name: 'Three' });
      await ada('PATCH', '/students/1', { name: 'Uno' });
      await ada('DELETE', '/students/2');
      await upstream.stop();

      const paths = ['/students/1', '/students/2', '/students/3', '/students'];
      const predicted = await Promise.all(paths.map((path) => ada('GET', path)));
      expect((await ada('GET', '/students/20')).status).toBe(503);
      for (const stranger of ['adb', undefined]) {
        for (const path of paths)
          expect(await as(stranger)('GET', path)).toMatchObject({ status: 503, mode: undefined });
      }
      await upstream.start();
      const real = await Promise.all(paths.map((path) => ada('GET', path)));
      expect(predicted.map(({ status, json, mode }) => [status, json, mode])).toEqual(
        real.map(({ status, json }) => [status, json, 'predicted']),
      );
    },
  );

  test('confidence is the measured accuracy, and minConfidence applies to it', async () => {
    const noise = () => String(Math.random());
    const steady = ({ text }) => ({ status: 201, json: { ...JSON.parse(text), state: 'new' } });
    let isErratic = false;
    const upstream = await startUpstream((request) =>
      request.url === '/erratic' && (isErratic = !isErratic)
        ? { status: 200, json: { ...JSON.parse(request.text), [noise()]: 1 } }
        : steady(request),
    );
    const routes = ['steady', 'erratic'].map((name) => ({
      name,
      match: { path: `/${name}` },
      offline: 'predict',
    }));
    const proxy = await startProxy(upstream, {
      config: { routes, fallback: { sample: 1, minConfidence: 0.7 } },
    });
    const post = (path) => proxy.call(path, { json: { a: noise(), b: noise() } });
    for (let count = 1; count <= 24; count++) {
      for (const { name } of routes) await post(`/${name}`);
      // Accuracy samples are rate-limited, and those over the limit are dropped.
      await new Promise((resolve) => setTimeout(resolve, 110));
    }
    const metric = (name, route) => proxy.metric(`sqoin_prediction_${name}`, { route });
    expect(await metric('accuracy', 'steady')).toBe(1);
    expect(await metric('coverage', 'steady')).toBeGreaterThan(0.8);
    expect(await metric('coverage', 'erratic')).toBeLessThan(0.5);
    await upstream.stop();
    expect(Number((await post('/steady')).headers['x-sqoin-confidence'])).toBeGreaterThan(0.9);
    expect([
      (await post('/erratic')).status,
      await proxy.metric('sqoin_fallbacks_total', { result: 'low_confidence' }),
    ]).toEqual([503, 1]);
  });
});
