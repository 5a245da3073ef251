// test/interop/slow/injection.test.ts gives the same kinds of pod to a real API server.
import Big from 'big.js';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { policyReader } from '../../../../src/control-plane/injector/namespace-policy.js';
import { amountOf } from '../../../../src/control-plane/injector/quantity.js';
import { admitted, app, podWith, settings } from './pods.js';

const upstream = 'http://api';
const under = (bounds) => ({ policyOf: async () => ({ cpu: {}, memory: {}, ...bounds }) });

test.each([
  ['250m', 0.25],
  ['1.5Gi', 1.5 * 2 ** 30],
  ['12e6', 12e6],
  ['.5', 0.5],
  ['1E', 1e18],
  ['100u', 1e-4],
  ['1K', undefined],
  ['-1', undefined],
  ['1e999999', undefined],
])('reads the quantity %s', (text, amount) => {
  expect(amountOf(text)?.toNumber()).toBe(amount);
});

test('a namespace without bounds changes no size', async () => {
  const containers = [{ ...app, resources: { limits: { cpu: 1 } } }];
  const { sidecar, envoy } = await admitted(
    podWith({ upstream, 'envoy-cpu-request': '0.2' }, { containers }),
    settings,
    under({}),
  );
  expect(sidecar.resources).toEqual(settings.resources);
  expect(envoy.resources).toEqual({ requests: { cpu: '0.2', memory: '64Mi' }, limits: { memory: '256Mi' } });
});

test("Envoy takes the sidecar's sizes only where the namespace cannot be read", async () => {
  const object = podWith({ upstream, 'cpu-request': '200m', 'cpu-limit': '400m' });
  const cpuOf = ({ envoy: { resources } }) => [resources.requests.cpu, resources.limits.cpu];
  expect(cpuOf(await admitted(object))).toEqual(['200m', '400m']);
  expect(cpuOf(await admitted(object, settings, under({})))).toEqual(['50m', undefined]);
});

test('a request that fits in the pod-level one is kept if it is annotated, or if the namespace cannot be read', async () => {
  const memoryOf = async (annotated, memory, context) =>
    (await admitted(podWith(annotated, { resources: { requests: { memory } } }), settings, context)).sidecar
      .resources.requests.memory;
  const annotated = { 'memory-request': '300Mi' };
  expect([
    await memoryOf(annotated, '300Mi', under({})),
    await memoryOf(annotated, '299Mi', under({})),
  ]).toEqual(['300Mi', '0']);
  expect([
    await memoryOf({}, '1Gi', under({})),
    await memoryOf({}, '1Gi'),
    await memoryOf({ upstream }, '200Mi'),
  ]).toEqual(['0', '192Mi', '0']);
});

test.each([
  ['100m', ['250m', '250m']],
  ['700m', ['700m', '350m']],
  ['4', ['1000m', '500m']],
])('under a quota, an application with a CPU limit of %s gives the containers %j', async (cpu, limits) => {
  const object = podWith({ upstream }, { containers: [{ ...app, resources: { limits: { cpu } } }] });
  const { sidecar, envoy } = await admitted(object, settings, under({ cpu: { needsLimit: true } }));
  expect([sidecar, envoy].map(({ resources }) => resources.limits.cpu)).toEqual(limits);
});

test('warns of a low CPU limit that it only guessed to be needed', async () => {
  const containers = [{ ...app, resources: { limits: { cpu: '120m' } } }];
  expect((await admitted(podWith({}, { containers }))).warnings).toEqual([
    expect.stringContaining('only 120m'),
  ]);
  expect((await admitted(podWith({ 'cpu-limit': '120m' }, { containers }))).warnings).toBeUndefined();
});

test('keeps the last reading of a namespace while the API fails', async () => {
  let isDown = false;
  const limits = [{ type: 'Container', min: { cpu: '300m' } }];
  const api = {
    async read(path) {
      if (isDown) throw new Error('429');
      return {
        metadata: { name: 'shop' },
        items: path.includes('limitranges') ? [{ spec: { limits } }] : [],
      };
    },
  };
  const log = { warn: vi.fn() };
  const policyOf = policyReader(api, undefined, log);
  await policyOf('shop');
  isDown = true;
  await vi.waitUntil(async () => (await policyOf('shop')) && log.warn.mock.calls.length > 0, 20_000);
  expect((await policyOf('shop')).cpu.min.toNumber()).toBe(0.3);
  expect(await policyOf('other')).toBeUndefined();
});

test('says when it overrules an annotation, and skips a pod in which the sidecar could not start', async () => {
  const limited = (max) =>
    admitted(podWith({ 'memory-limit': '1Gi' }), settings, under({ memory: { max: amountOf(max) } }));
  expect((await limited('300Mi')).warnings).toEqual([expect.stringContaining('memory-limit: 300Mi is used')]);
  expect(await limited('64Mi')).toMatchObject({
    sidecar: undefined,
    warnings: [expect.stringContaining('too little memory')],
  });
});

test('every size keeps every bound, or the pod is skipped for lack of room', async () => {
  const cores = (min, max) =>
    fc.option(
      fc.integer({ min, max }).map((milli) => new Big(milli).div(1000)),
      { nil: undefined },
    );
  const bounds = fc.record({
    min: cores(1, 300),
    max: cores(300, 3000),
    podMax: cores(500, 4000),
    ratio: cores(1000, 9000),
    defaultLimit: cores(300, 300),
    needsLimit: fc.boolean(),
  });
  const containers = [{ ...app, resources: { limits: { cpu: '400m' } } }];
  const property = fc.asyncProperty(bounds, cores(1, 2000), async (cpu, asked) => {
    const object = podWith({ upstream, 'cpu-request': asked?.toFixed() }, { containers });
    const { sidecar, envoy } = await admitted(object, settings, under({ cpu }));
    if (!sidecar) return cpu.podMax.lt(cpu.min.times(2).plus(0.4));
    let total = new Big(0.4);
    for (const { resources } of [sidecar, envoy]) {
      const [request, limit] = [amountOf(resources.requests.cpu), amountOf(resources.limits.cpu)];
      expect(request.gte(cpu.min ?? 0)).toBe(true);
      expect(limit !== undefined).toBe(
        Boolean(cpu.max ?? cpu.podMax ?? cpu.ratio ?? cpu.defaultLimit ?? cpu.needsLimit),
      );
      if (!limit) continue;
      expect([
        request.lte(limit),
        limit.lte(cpu.max ?? limit),
        limit.lte(request.times(cpu.ratio ?? 1e6)),
      ]).toEqual([true, true, true]);
      total = total.plus(limit);
    }
    expect(total.lte(cpu.podMax ?? total)).toBe(true);
  });
  await fc.assert(property, { seed: 17, numRuns: 200 });
});
