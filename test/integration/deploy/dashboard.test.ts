import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { buildDashboard } from '../../../scripts/dashboard.js';
import { tempFolder } from '../../harness/cleanup.js';
import { call } from '../../harness/client.js';
import { says, startModel } from '../../harness/model.js';
import { freePort, start, tools } from '../../harness/process.js';
import { readProject } from '../../harness/project.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const shipped = readProject('charts/sqoin/files/dashboard.json');

test('the dashboard in the chart is what `npm run dashboard` writes', () => {
  expect(shipped).toBe(buildDashboard());
});

test.skipIf(!tools.prometheus || !tools.envoy)(
  'after a run with an outage, each query of the dashboard has data in a real Prometheus',
  async () => {
    const upstream = await startUpstream(({ text }) => ({
      json: { id: 1, name: 'Ada', a: 'x', ...(text && JSON.parse(text)) },
    }));
    const model = await startModel(says({ fields: [{ target: 'b', source: 'a' }] }));
    const only = (name) => ({ type: 'object', required: [name], properties: { [name]: { type: 'string' } } });
    const routes = [
      {
        name: 'mapped',
        match: { path: '/mapped' },
        request: { consumerSchema: only('a'), serverSchema: only('b') },
      },
      { name: 'orders', match: { path: '/orders/**' }, offline: 'queue' },
    ];
    const proxy = await startProxy(upstream, {
      config: { application: 'shop', llm: model.settings, routes, fallback: { sample: 1 } },
    });

    const port = await freePort();
    const settings = parse(readProject('deploy/compose/prometheus.yaml'));
    settings.global.scrape_interval = '250ms';
    settings.scrape_configs[0].static_configs[0].targets = [proxy.addresses.http];
    const folder = tempFolder({
      'prometheus.json': settings,
      'alerts.yaml': readProject('charts/sqoin/files/alerts.yaml'),
    });
    start(tools.prometheus, [
      `--config.file=${join(folder, 'prometheus.json')}`,
      `--storage.tsdb.path=${join(folder, 'data')}`,
      `--web.listen-address=127.0.0.1:${port}`,
    ]);
    const valuesOf = async (expr) => {
      const { json } = await call(
        `http://127.0.0.1:${port}`,
        `/api/v1/query?query=${encodeURIComponent(expr)}`,
      );
      return json.data.result.map(({ value }) => Number(value[1])).filter(Number.isFinite);
    };
    const scraped = (expr) =>
      expect.poll(() => valuesOf(expr).catch(() => []), { timeout: 60_000, interval: 200 }).toEqual([1]);

    const traffic = async () => {
      for (const json of [{ a: 'x' }, 'not json']) await proxy.call('/mapped', { json });
      for (let count = 0; count < 6; count++) await proxy.call('/orders/1');
      await proxy.call('/orders', { json: { name: 'Bob' } });
    };
    await expect
      .poll(() => traffic().then(() => proxy.metric('sqoin_prediction_score_total')), { interval: 300 })
      .toBeGreaterThan(0);
    await scraped('count(sqoin_prediction_score_total)');
    await traffic();
    await upstream.stop();
    await traffic();
    await proxy.call('/never-seen');
    await scraped('max(sqoin_upstream_state{state="offline"}) * max(sqoin_queue_depth)');
    await upstream.start();
    await traffic();

    const variables = {
      $application: 'shop',
      $route: '.*',
      $__rate_interval: '2m',
      $__range: '1h',
      $prompt_price: '1',
      $completion_price: '4',
    };
    const queries = JSON.parse(shipped).panels.flatMap(({ targets = [] }) =>
      targets.map(({ expr }) => expr.replace(/\$\w+/g, (name) => variables[name])),
    );
    const empty = async () =>
      (
        await Promise.all(queries.map(async (expr) => ((await valuesOf(expr)).length > 0 ? [] : [expr])))
      ).flat();
    expect(queries.length).toBeGreaterThan(20);
    await expect.poll(empty, { interval: 500 }).toEqual([]);
  },
);
