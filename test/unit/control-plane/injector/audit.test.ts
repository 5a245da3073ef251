import { expect, test } from 'vitest';
import { examinePods } from '../../../../src/control-plane/doctor/pods.js';
import { findMissingPods } from '../../../../src/control-plane/injector/audit.js';

const asks = { 'sqoin.io/inject': 'true' };
const pod = (namespace, metadata = {}, rest = {}) => ({
  metadata: { name: 'p', namespace, ...metadata },
  spec: { containers: [{ name: 'app' }] },
  status: {},
  ...rest,
});
const release = (namespace, namespaces) => ({
  metadata: {
    name: namespace,
    labels: { 'app.kubernetes.io/instance': 'sqoin' },
    annotations: { 'sqoin.io/namespaces': namespaces },
  },
  webhooks: [
    { failurePolicy: 'Ignore', namespaceSelector: {}, clientConfig: { service: { name: 'i', namespace } } },
  ],
});

/** Serves each collection in pages, by the last segment of its path. */
const apiWith = (collections) => ({
  async read(path) {
    const { pathname, searchParams } = new URL(path, 'https://api.test');
    const items = collections[pathname.split('/').at(-1)];
    const from = Number(searchParams.get('continue'));
    const to = from + Number(searchParams.get('limit'));
    return { metadata: { continue: to < items.length ? String(to) : '' }, items: items.slice(from, to) };
  },
});

test("counts the pods that asked over every page, and leaves out another release's", async () => {
  const api = apiWith({
    mutatingwebhookconfigurations: [release('a', 'a,shop'), release('b', 'b,bank')],
    namespaces: [
      ...['shop', 'kube-system'].map((name) => ({ metadata: { name, labels: asks } })),
      ...['bank', 'other'].map((name) => ({ metadata: { name } })),
    ],
    pods: [
      ...Array(600).fill(pod('shop')),
      pod('shop', { annotations: { 'sqoin.io/inject': 'false' } }),
      pod('shop', { deletionTimestamp: 'now' }),
      pod('shop', { labels: { 'app.kubernetes.io/name': 'sqoin' } }),
      pod('kube-system'),
      pod('bank', { annotations: asks }),
      pod('other'),
      pod('other', { annotations: { ...asks, 'sqoin.io/status': 'skipped: why' } }),
    ],
  });
  expect(Object.fromEntries(await findMissingPods(api, { release: 'a/sqoin' }))).toEqual({
    shop: { missed: 600, skipped: 0 },
    other: { missed: 0, skipped: 1 },
  });
});

test('goes on counting after a listed namespace is deleted', async () => {
  const shop = apiWith({ mutatingwebhookconfigurations: [], pods: [pod('shop', { annotations: asks })] });
  const api = {
    async read(path) {
      if (path.includes('/gone'))
        throw Object.assign(new Error(path), { code: path.endsWith('/gone') ? 'NotFound' : 'Forbidden' });
      return path.endsWith('/shop') ? { metadata: { name: 'shop' } } : shop.read(path);
    },
  };
  expect(Object.fromEntries(await findMissingPods(api, { namespaces: ['gone', 'shop'] }))).toEqual({
    shop: { missed: 1, skipped: 0 },
  });
});

test('stops at a list that never ends', async () => {
  const api = { read: async () => ({ metadata: { continue: 'more' }, items: [] }) };
  await expect(findMissingPods(api, {})).rejects.toThrow('more than 200000 items');
});

test('doctor groups like problems, bounds its report, and sees a sidecar that keeps crashing', async () => {
  const crashing = {
    spec: { initContainers: [{ name: 'sqoin' }] },
    status: {
      initContainerStatuses: [{ name: 'sqoin', state: { waiting: { reason: 'CrashLoopBackOff' } } }],
    },
  };
  const pods = [
    ...Array(5).fill(pod('shop', { labels: { 'sqoin.io/injected': 'true' } }, crashing)),
    ...Array.from({ length: 60 }, (_, index) => pod(`n${index}`, { annotations: asks })),
  ];
  const findings = await examinePods(apiWith({ pods }), { namespaces: [], releases: [] });
  expect(findings).toHaveLength(52);
  expect([findings[1], findings.at(-1)]).toMatchObject([
    {
      level: 'fail',
      message: 'shop/p, shop/p, shop/p and 2 more: the container sqoin is in CrashLoopBackOff',
    },
    { level: 'fail', message: '11 more problems are not shown' },
  ]);
});
