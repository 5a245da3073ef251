// Three replicas share one Redis, and each runs behind its own Envoy.
import { expect, test } from 'vitest';
import { startEnvoy } from '../../harness/envoy.js';
import { freePort, tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { bearer } from '../../harness/rest-api.js';
import { startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const CALLERS = 40;
const WRITES_EACH = 25;

test.skipIf(!tools.envoy || !tools.redis)(
  '1,000 queued writes outlive replicas that are killed in the outage and in the replay',
  { timeout: 240_000 },
  async () => {
    const [redis, upstream] = [await startRedis(), await startUpstream()];
    await upstream.stop();
    const replicas = [];
    for (let index = 0; index < 3; index++) {
      const [port, listen] = [await freePort(), await freePort()];
      const config = {
        store: redis.url,
        extproc: { listen },
        queue: { replayUrl: `http://127.0.0.1:${port}`, perSecond: 500 },
        routes: [{ name: 'orders', match: { path: '/orders' }, offline: 'queue' }],
      };
      const launch = () => startServe({ config, env: { SQOIN_QUEUE_KEY: 'k'.repeat(32) } });
      const sidecar = await launch();
      replicas.push({ sidecar, launch, envoy: await startEnvoy(sidecar, upstream, { port }) });
    }
    const restarts = [];
    const kill = (replica) =>
      restarts.push(
        replica.sidecar.stop('SIGKILL').then(async () => (replica.sidecar = await replica.launch())),
      );

    // As with a careful client, each write has an idempotency key and is sent again until it is acknowledged.
    let acknowledged = 0;
    const write = async (caller, number) => {
      const headers = {
        ...bearer(`caller-${caller}`),
        host: 'orders.test',
        'idempotency-key': `${caller}-${number}`,
      };
      for (let attempt = 0; attempt < 50; attempt++) {
        const { status } = await replicas[(caller + number + attempt) % 3].envoy.call('/orders', {
          json: { caller, number },
          headers,
        });
        if (status !== 202) continue;
        if (++acknowledged === 300 || acknowledged === 700) kill(replicas[acknowledged === 300 ? 0 : 1]);
        return;
      }
      throw new Error('no replica took the write');
    };
    const callers = Array.from({ length: CALLERS }, (_, caller) => caller);
    const numbers = Array.from({ length: WRITES_EACH }, (_, number) => number);
    await Promise.all(
      callers.map(async (caller) => {
        for (const number of numbers) await write(caller, number);
      }),
    );
    await Promise.all(restarts);

    // At the 600th write all replicas die with that write in flight, so at least one write must be repeated.
    upstream.answer = async ({ body }) => {
      const count = upstream.requests.length;
      if (count === 200) kill(replicas[2]);
      if (count === 600) {
        await Promise.all(restarts);
        for (const replica of replicas) kill(replica);
        await Promise.all(restarts);
      }
      return { status: 201, body };
    };
    await upstream.start();
    await expect
      .poll(() => redis.client.keys('*queue:[lvp]*'), { timeout: 150_000, interval: 200 })
      .toEqual([]);
    await Promise.all(restarts);

    const received = upstream.requests.map(({ text, headers }) => ({ ...JSON.parse(text), headers }));
    for (const { caller, number, headers } of received) {
      expect(headers).toMatchObject({
        ...bearer(`caller-${caller}`),
        'idempotency-key': `${caller}-${number}`,
      });
    }
    for (const caller of callers) {
      const own = received.filter((one) => one.caller === caller).map(({ number }) => number);
      expect(own.filter((number, index) => number !== own[index - 1])).toEqual(numbers);
    }
    const repeats = received.length - CALLERS * WRITES_EACH;
    console.log(`${repeats} writes were repeated`);
    expect([repeats > 0, repeats <= 2 * CALLERS]).toEqual([true, true]);
  },
);
