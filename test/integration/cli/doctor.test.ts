import { expect, test } from 'vitest';
import { processorCluster } from '../../../src/engines/envoy-config/clusters.js';
import { processorFilter } from '../../../src/engines/envoy-config/filter.js';
import { tempFolder } from '../../harness/cleanup.js';
import { httpFilter, launchEnvoy, upstreamCluster } from '../../harness/envoy.js';
import { says, startModel } from '../../harness/model.js';
import { freePort, tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { sqoin } from '../../harness/sqoin.js';

const doctor = (config, args, env) =>
  sqoin(['doctor', ...args], { cwd: tempFolder({ 'sqoin.yaml': config }), env });
const linesOf = ({ stdout }, level) =>
  stdout
    .split('\n')
    .filter((line) => line.startsWith(level))
    .map((line) => line.slice(6).replace(/ +/, ' '));

test.skipIf(!tools.oldEnvoy || !tools.redis)(
  'sqoin doctor names each thing that is wrong, and what to change',
  async () => {
    const [redis, model, closed] = [
      await startRedis({ search: false }),
      await startModel({ status: 401, json: {} }),
      await freePort(),
    ];
    await redis.client.config('SET', 'maxmemory-policy', 'allkeys-lru');
    const filter = processorFilter({ failOpen: false });
    Object.assign(filter.typed_config, {
      allow_mode_override: false,
      response_attributes: [],
      processing_mode: { response_body_mode: 'BUFFERED' },
      max_message_timeout: '1s',
    });
    const parts = {
      filters: [filter, httpFilter('late', 'filters.http.rbac.v3.RBAC')],
      clusters: [processorCluster({ host: '127.0.0.1', port: closed }), upstreamCluster('upstream')],
      listener: { per_connection_buffer_limit_bytes: 32768 },
    };
    const envoy = await launchEnvoy(parts, { binary: tools.oldEnvoy });
    const config = {
      store: redis.url,
      llm: model.settings,
      extproc: { lastFilter: true },
      http: { listen: closed },
      routes: [{ name: 'a', offline: 'queue' }],
    };
    const result = await doctor(config, ['--envoy-admin', envoy.adminUrl]);
    const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));
    expect(linesOf(result, 'fail')).toEqual(
      matching(
        /^sidecar cannot reach/,
        /1.36.4 hides/,
        /ask for bodies/,
        /sent unasked/,
        /tell an outage/,
        /has retried/,
        /32768/,
        /skip the filter late/,
        /crash.*queued/,
        /evict/,
        /^model .*401/,
      ),
    );
    expect(linesOf(result, 'warn')).toEqual(matching(/deadlineMs/, /cannot search/));
    expect([result.code, result.stdout.match(/^ {15}\w/gm).length]).toEqual([1, 13]);
  },
);

test('sqoin doctor takes the model from the environment, unless the file names one', async () => {
  const [platforms, own] = [await startModel(says({})), await startModel(says({}))];
  const env = {
    SQOIN_LLM_BASE_URL: platforms.settings.baseUrl,
    SQOIN_LLM_MODEL: 'shared',
    SQOIN_DEFAULTS: `http: { listen: ${await freePort()} }`,
  };
  expect(linesOf(await doctor({}, [], env), 'ok')).toContain('model shared answers');
  expect(linesOf(await doctor({ llm: own.settings }, [], env), 'ok')).toContain('model scripted answers');
  expect([platforms.prompts.length, own.prompts.length]).toEqual([1, 1]);
  expect((await doctor({}, [], { SQOIN_DEFAULTS: 'lgo: {}' })).stderr).toMatch(
    /SQOIN_DEFAULTS:1:1: lgo: unknown key/,
  );
});
