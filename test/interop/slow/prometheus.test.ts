import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { start, tools } from '../../harness/process.js';
import { axiosFor } from '../axios.js';
import { startProgram } from '../servers.js';
import { testSetup } from '../setup.js';

/** This time is a multiple of the recipe's 300 seconds. Each round asks for a time that is a minute later. */
const START = 1_700_000_100;
const timeOf = (round) => START + 60 * round;

const SAMPLES = `# TYPE queue_depth gauge
queue_depth{queue="mail"} 7 ${START}
queue_depth{queue="print"} 2 ${START}
# EOF
`;

const promtool = (...args) => start(join(dirname(tools.prometheus), 'promtool'), args).ended;

async function startServer() {
  const folder = tempFolder({ 'samples.txt': SAMPLES, 'prometheus.yml': {} });
  const [samples, config, data] = ['samples.txt', 'prometheus.yml', 'data'].map((name) => join(folder, name));
  expect(await promtool('tsdb', 'create-blocks-from', 'openmetrics', samples, data)).toMatchObject({
    code: 0,
  });
  const port = await startProgram(tools.prometheus, (port) => [
    `--config.file=${config}`,
    `--storage.tsdb.path=${data}`,
    `--web.listen-address=127.0.0.1:${port}`,
  ]);
  await expect.poll(async () => (await fetch(`http://127.0.0.1:${port}/-/ready`)).status).toBe(200);
  return port;
}

/** A recorded result bears the time of the query that was recorded, so times are left out of the comparison. */
const samplesOf = (vector) => vector?.map(({ metric, value: [, sample] }) => [metric, sample]);
const withSamples = (reply) => ({ ...reply, value: samplesOf(reply.value.data?.result) });

testSetup('Prometheus', {
  needs: ['prometheus'],
  startServer,
  isOwnControl: true,
  connect: (url) => ({ url, send: axiosFor(url) }),
  reads: {
    'A query by GET, with a moving `time`': ({ send }, round) =>
      send('GET /api/v1/query', { params: { query: 'sort(queue_depth)', time: timeOf(round) } }).then(
        withSamples,
      ),
    'A query by form POST, with a moving `time`': ({ send }, round) =>
      send('POST /api/v1/query', {
        data: new URLSearchParams({ query: 'sum(queue_depth)', time: String(timeOf(round)) }),
      }).then(withSamples),
    async 'The same from `promtool`'({ url }, round) {
      const query = ['--time', String(timeOf(round)), '--format', 'json', url, 'max(queue_depth)'];
      const { code, stdout, stderr } = await promtool('query', 'instant', ...query);
      if (code !== 0) return { status: Number(/\b5\d\d\b/.exec(stderr)), value: stderr };
      return { status: 200, value: samplesOf(JSON.parse(stdout)) };
    },
    'A query in the next five minutes': ({ send }, round) =>
      send('GET /api/v1/query', { params: { query: 'vector(time())', time: START + 300 * round } }).then(
        (reply) => ({ ...reply, value: reply.value.data }),
      ),
    async 'The text exposition format'({ send }) {
      const reply = await send('GET /metrics');
      // The other series change from one scrape to the next.
      const lines = reply.value.match(/^.*prometheus_build_info.*$/gm);
      return { ...reply, value: [reply.headers['content-type'], lines] };
    },
  },
});
