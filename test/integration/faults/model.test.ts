import { describe, expect, test } from 'vitest';
import { says, startModel } from '../../harness/model.js';
import { tools } from '../../harness/process.js';
import { startProxy } from '../../harness/sqoin.js';
import { ITEMS_ROUTE, as, shop, startTraffic } from '../../harness/traffic.js';
import { startUpstream } from '../../harness/upstream.js';

describe.skipIf(!tools.envoy)('a model that is slow, talks nonsense or is down', () => {
  test('fails only the requests that need it, and never with a wrong answer', async () => {
    const [upstream, model] = [await startUpstream(shop), await startModel()];
    const consumerSchema = { type: 'object', required: ['b'], properties: { b: { type: 'string' } } };
    const direct = { name: 'direct', match: { path: '/direct' }, response: { direct: true, consumerSchema } };
    const llm = { ...model.settings, timeoutMs: 500, retries: 0, cooldownSeconds: 0 };
    const config = { llm, fallback: { minConfidence: 0 }, routes: [ITEMS_ROUTE, direct] };
    const proxy = await startProxy(upstream, { config });
    const traffic = startTraffic(proxy.url);
    const faults = [
      () => model.script(() => undefined),
      () => model.script(says('As a language model, I would rather not.')),
      () => model.script(says({ status: 'fine', b: 7 })),
      () => model.server.stop(),
    ];
    for (const [index, fail] of faults.entries()) {
      await fail();
      await traffic.more('live');
      expect((await proxy.call('/direct')).status).toBe(502);
      await upstream.stop();
      // The predictor's own draft is served in place of the model's answer.
      const { mode, json } = await proxy.call(`/items/9${index}`, { headers: as(1) });
      expect([mode, json.owner]).toEqual(['predicted', '1']);
      await traffic.more('cached');
      await upstream.start();
    }
    await model.server.start();
    model.script(says({ b: 'back' }));
    expect((await proxy.call('/direct')).json).toEqual({ b: 'back' });
    expect(await traffic.stop()).toMatchObject({ lost: 0, wrong: 0 });
  });
});
