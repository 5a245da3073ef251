// These tests predict from the nearest recordings, through a real Envoy. The model is scripted.
import { beforeAll, describe, expect, test } from 'vitest';
import { says, startModel } from '../../harness/model.js';
import { tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const rename = (from, to) => ({ mapping: { fields: [{ target: to, source: from }], others: 'keep' } });
const serverSchema = {
  type: 'object',
  required: ['full_name'],
  properties: { full_name: { type: 'string' } },
};
const routes = [
  {
    name: 'users',
    match: { path: '/users' },
    offline: 'predict',
    request: rename('first', 'f_name'),
    response: { ...rename('full_name', 'fullName'), serverSchema },
  },
];
const answer = ({ url, text }) =>
  url === '/users'
    ? { status: 201, json: { full_name: `${JSON.parse(text).f_name} Smith`, token: 'response-secret' } }
    : { json: url === '/students/1' ? { id: 1, grade: 3 } : { path: url, inStock: true } };
const as = (who, json) => ({ json, headers: { authorization: `Bearer token-of-${who}` } });
const likeTheServer = ({ request }) =>
  says({ status: 201, body: { full_name: `${request.body.f_name} Smith` } });

describe.skipIf(!tools.envoy).each(['embedded', 'redis', 'redis without search'])(
  'prediction on %s',
  (kind) => {
    const it = test.skipIf(kind !== 'embedded' && !tools.redis);
    let model, proxy;
    beforeAll(async () => {
      const redis =
        kind !== 'embedded' && tools.redis ? await startRedis({ search: kind === 'redis' }) : undefined;
      const upstream = await startUpstream(answer);
      model = await startModel();
      const config = {
        store: redis?.url,
        llm: { ...model.settings, retries: 1 },
        routes,
        fallback: { deadlineMs: 3000 },
      };
      proxy = await startProxy(upstream, { config });
      for (const first of ['Alice', 'Carol']) await proxy.call('/users', as('a', { first }));
      await proxy.call('/users', as('b', { first: 'Mallory', plan: 'plan-of-b' }));
      for (const path of ['/shop/items/1', '/shop/items/2', '/shop/items/3', '/shop/orders/1', '/students/1'])
        await proxy.call(path);
      await proxy.call('/shop/items/3', { method: 'DELETE' });
      await upstream.stop();
    });

    it('says at the start whether Redis can search', () => {
      expect(proxy.output.stderr.includes('no search module')).toBe(kind === 'redis without search');
    });

    it("the model sees only this caller's examples, masked, and its answer is mapped like a real one", async () => {
      model.script(likeTheServer);
      const response = await proxy.call('/users', as('a', { first: 'Bob' }));
      expect(response).toMatchObject({ status: 201, mode: 'predicted', text: '{"fullName":"Bob Smith"}' });
      expect(Number(response.headers['x-sqoin-confidence'])).toSatisfy(
        (confidence) => confidence > 0.5 && confidence < 0.9,
      );
      expect(model.lastData.examples).toHaveLength(2);
      expect(JSON.stringify(model.prompts)).not.toMatch(
        /Alice|Carol|Bob|Mallory|plan-of-b|token-of|response-secret/,
      );
    });

    it('a prediction is logged as one, and never becomes an answer or an example', async () => {
      model.script(likeTheServer);
      for (let round = 0; round < 2; round++) {
        expect((await proxy.call('/users', as('a', { first: 'Dave' }))).mode).toBe('predicted');
        expect((await proxy.logs('mode=predicted'))[0].consumerResponse.body).toEqual({
          fullName: 'Dave Smith',
        });
      }
      expect([model.prompts.length, model.lastData.examples.length]).toEqual([2, 2]);
    });

    it('the examples are of the same endpoint, and none is deleted', async () => {
      model.script(({ request }) => says({ status: 200, body: { path: request.path, inStock: true } }));
      expect((await proxy.call('/shop/items/9')).json).toEqual({ path: '/shop/items/9', inStock: true });
      expect(model.lastData.examples.map(({ request }) => request.path).sort()).toEqual([
        '/shop/items/1',
        '/shop/items/2',
      ]);
    });

    it.each([
      ['breaks the schema', says({ status: 201, body: { full_name: 7 } })],
      ['is unsure', says({ unknown: true })],
      ['misses the deadline', () => undefined],
    ])('the model sees the draft, which is served if it %s', async (_, step) => {
      model.script(step);
      const response = await proxy.call('/users', as('a', { first: 'Bob' }));
      expect([response.mode, response.json.fullName, model.lastData.draft.status]).toEqual([
        'predicted',
        'Bob Smith',
        201,
      ]);
    });

    it("the model may not leak another record's value", async () => {
      model.script(({ examples }) => says({ status: 200, body: { ...examples[0].response.body, id: 20 } }));
      expect([(await proxy.call('/students/20')).status, model.prompts.length]).toEqual([503, 2]);
      expect(JSON.stringify(model.prompts[1])).toContain('another record');
    });

    it.each([
      ['too_far', ['/billing/invoices/1'], 0, likeTheServer],
      ['no_recording', ['/users', as('stranger', { first: 'Bob' })], 0, likeTheServer],
      ['model_unsure', ['/shop/items/9'], 1, says({ unknown: true })],

      [
        'model_error',
        ['/shop/items/9'],
        2,
        says({ status: 200, body: { path: 'x', inStock: true, price: 3 } }),
      ],
      ['model_error', ['/shop/items/9'], 2, says({ status: 200, body: { path: 'x' } })],
      ['model_error', ['/shop/items/9'], 2, says({ status: 302, body: { path: 'x', inStock: true } })],
      ['deadline', ['/shop/items/9'], 1, () => undefined],
    ])(
      "Envoy's own error is passed on when the result is %s (%#)",
      async (result, call, modelCalls, step) => {
        model.script(step);
        const before = await proxy.metric('sqoin_fallbacks_total', { result });
        const response = await proxy.call(...call);
        expect(response).toMatchObject({
          status: 503,
          mode: undefined,
          text: expect.stringContaining('upstream connect error'),
        });
        expect([model.prompts.length, await proxy.metric('sqoin_fallbacks_total', { result })]).toEqual([
          modelCalls,
          before + 1,
        ]);
      },
    );
  },
);

describe.skipIf(!tools.envoy)('an embeddings endpoint', () => {
  test('decides what is near, sees requests masked, and may fail without losing recordings', async () => {
    const vectorOf = (text) => (text.includes('fruit') || text.includes('apple') ? [1, 0, 0] : [0, 1, 0]);
    const embeddings = await startModel(({ input }) => ({
      json: { data: input.map((text, index) => ({ index, embedding: vectorOf(text) })) },
    }));
    const model = await startModel(says({ status: 200, body: { path: 'p', inStock: true } }));
    const upstream = await startUpstream(answer);
    const proxy = await startProxy(upstream, {
      config: { llm: model.settings, embeddings: embeddings.settings },
    });
    for (const path of ['/fruit?email=alice@example.com', '/tools']) await proxy.call(path);
    await expect.poll(() => proxy.metric('sqoin_recordings_total'), { timeout: 10_000 }).toBe(2);
    await upstream.stop();
    expect((await proxy.call('/apple')).mode).toBe('predicted');
    expect(model.lastData.examples.map(({ request }) => request.path)).toEqual(['/fruit']);
    expect(JSON.stringify([embeddings.prompts, model.prompts])).not.toContain('alice');

    embeddings.script({ status: 500, json: {} });
    await upstream.start();
    await proxy.call('/later');
    await upstream.stop();
    await expect.poll(async () => (await proxy.call('/later')).mode).toBe('cached');
  });
});
