// A real istiod reads the chart's EnvoyFilters from a real API server, and configures a real Envoy with them.
// Run it with `ISTIO=1 npx vitest run slow/istio`. It needs the chart's own ports, 19051 and 50051.
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { call } from '../../harness/client.js';
import { objectsIn, render, startContainer } from '../../harness/cluster.js';
import { networking, startIstio } from '../../harness/istio.js';
import { RELEASED_CHART, containerNames, lacksCluster, startCluster } from '../../harness/kubernetes.js';
import { freePort, tools, untilTestEnds } from '../../harness/process.js';
import { readProject } from '../../harness/project.js';
import { readyLineOf } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const [users] = parse(objectsIn(readProject('deploy/kubernetes/sample.yaml'))[0].data['sqoin.yaml']).routes;
const routes = [
  users,
  { name: 'catalog', match: { path: '/catalog/**' }, standby: { tap: true } },
  { name: 'prices', match: { path: '/prices/**' }, standby: { sample: 1 } },
];
const VALUES = {
  namespaces: ['shop'],
  config: { routes },
  redis: { enabled: false },
  processor: { enabled: true },
  istio: {
    enabled: true,
    revealLocalReplies: true,
    gateways: [{ namespace: 'shop', selector: { app: 'edge' } }],
  },
};
const STANDBY_WIRING = {
  filters: ['sqoin-failure', 'sqoin', 'sqoin-sample', 'envoy.filters.http.router'],
  logs: ['envoy.access_loggers.file', 'sqoin-tap'],
};
const PLAIN_WIRING = { filters: ['sqoin', 'envoy.filters.http.router'], logs: ['envoy.access_loggers.file'] };

/** Moves a container's listeners to loopback, and its HTTP API to a free port. */
async function onLoopback() {
  const http = await freePort();
  return (text) => text.replace('0.0.0.0', '127.0.0.1').replace(/:1?9464\b/, `:${http}`);
}

const ALICE = { json: { firstName: 'Alice', lastName: 'Smith' } };

describe.skipIf(!tools.istio || !tools.envoy || lacksCluster)(
  'under a real istiod',
  { timeout: 300_000 },
  () => {
    let cluster, istio, release;
    beforeAll(async () => {
      cluster = await startCluster();
      istio = await startIstio(cluster);
      await cluster.createNamespace('platform');
      await cluster.createNamespace('shop', { 'istio-injection': 'enabled' });
      release = cluster.release();
      await release.install(VALUES, { chart: RELEASED_CHART });
      await release.upgrade(VALUES);
      await release.startInjector();
    }, 600_000);

    const podSpec = (name, namespace, annotations) => ({
      kind: 'Pod',
      metadata: { name, namespace, labels: { app: name }, annotations },
      spec: { containers: [{ name: 'app', image: 'app:1' }] },
    });
    const createPod = (name, namespace, annotations: object = { 'sqoin.io/inject': 'true' }) =>
      cluster.create(
        podSpec(name, namespace, { ...annotations, 'sidecar.istio.io/interceptionMode': 'NONE' }),
      );

    /** The label is all that an EnvoyFilter sees of an injected pod, whichever version of Sqoin injected it. */
    function createLabelledPod(name, namespace, wiring) {
      const pod = podSpec(name, namespace, { 'sidecar.istio.io/inject': 'false' });
      Object.assign(pod.metadata.labels, { 'sqoin.io/injected': wiring });
      return cluster.create(pod);
    }

    /** Makes a change to the EnvoyFilters, and waits until istiod has pushed the listeners again. */
    async function changing({ adminUrl }, change) {
      const pushes = async () => (await call(adminUrl, '/stats?filter=lds.update_success')).text;
      const before = await pushes();
      await change();
      await expect.poll(pushes).not.toBe(before);
    }

    /** Registers an API under a name of its own, on a free port. */
    async function addService({ metadata: { name, namespace } }) {
      const upstream = await startUpstream(({ url, text }) => ({
        json:
          url === '/server/users'
            ? { full_name: Object.values(JSON.parse(text)).join(' '), user_id: 7 }
            : { id: 1 },
      }));
      const [host, number] = [`${name}.${namespace}.test`, await freePort()];
      const port = { name: 'http', protocol: 'HTTP', number };
      await cluster.create(
        networking('ServiceEntry', name, namespace, {
          hosts: [host],
          ports: [port],
          resolution: 'STATIC',
          endpoints: [{ address: '127.0.0.1', ports: { http: upstream.port } }],
        }),
      );
      const send = (path, options = {}) =>
        call(`http://127.0.0.1:${number}`, path, { ...options, headers: { host } });
      return { upstream, host, port, send };
    }

    const untilKnown = (text) =>
      expect.poll(async () => (await istio.ask('/debug/configz')).text).toContain(text);

    /** Starts a pod's Istio proxy, with one listener, for an API of its own. */
    async function startSidecarProxy(pod) {
      const { name, namespace } = pod.metadata;
      const service = await addService(pod);
      const egress = [
        { port: service.port, bind: '127.0.0.1', captureMode: 'NONE', hosts: [`./${service.host}`] },
      ];
      await cluster.create(
        networking('Sidecar', name, namespace, { workloadSelector: { labels: { app: name } }, egress }),
      );
      await untilKnown(`./${service.host}`);
      return { ...service, ...(await istio.startProxy(pod)) };
    }

    async function sqoinWiringOf(proxy) {
      const { filters, logs } = await proxy.wiring();
      return { filters: filters.slice(filters.findIndex((name) => name.startsWith('sqoin'))), logs };
    }

    /** Runs a translated route, a tapped one and a sampled one, first with the API up and then with it down. */
    async function expectOutageAnswers({ send, upstream }) {
      const sendAll = async () =>
        (await Promise.all([send('/users', ALICE), send('/catalog/1'), send('/prices/1')])).map(
          ({ status, mode, text }) => [status, mode, text],
        );
      const alice = '{"fullName":"Alice Smith","id":7}';
      expect(await sendAll()).toEqual([
        [200, 'live', alice],
        [200, undefined, '{"id":1}'],
        [200, expect.toBeOneOf([undefined, 'live']), '{"id":1}'],
      ]);
      await upstream.stop();
      await expect.poll(sendAll).toEqual([
        [200, 'cached', alice],
        [200, 'cached', '{"id":1}'],
        [200, 'cached', '{"id":1}'],
      ]);
      expect((await send('/unknown')).status).toBe(503);
    }

    test("Istio's injector sees what Sqoin's adds, and starts its proxy first", async () => {
      const pod = await cluster.admit(podSpec('ordered', 'shop', { 'sqoin.io/inject': 'true' }));
      const container = (name) => pod.spec.initContainers.find((one) => one.name === name);
      expect(container('istio-init').args.join(' ')).toMatch(/-d [\d,]*19464/);
      expect(container('istio-proxy').env.find(({ name }) => name === 'PROXY_CONFIG').value).toContain(
        'skip_ext_proc_on_local_reply',
      );
      expect(containerNames(pod)).toEqual(['istio-init', 'istio-proxy', 'sqoin', 'app']);
    });

    test('a sidecar translates, taps and answers an outage', async () => {
      const pod = await createPod('checkout', 'shop');
      const held = {
        Secret: await cluster.list('Secret', 'shop'),
        ConfigMap: await cluster.list('ConfigMap', 'shop'),
      };
      const find = (kind, name) => held[kind].find((one) => one.metadata.name === name);
      const sidecar = untilTestEnds(startContainer(pod, 'sqoin', find, await onLoopback()));
      await readyLineOf(sidecar);
      const proxy = await startSidecarProxy(pod);
      expect(await sqoinWiringOf(proxy)).toEqual(STANDBY_WIRING);
      await expectOutageAnswers(proxy);
      await expect.poll(() => readFileSync(istio.accessLogFile, 'utf8')).toContain('GET /catalog/1');
      const doctor = await sidecar.exec('doctor', '--envoy-admin', proxy.adminUrl);
      expect(doctor).toMatchObject({ code: 0 });
    });

    test('a gateway does the same through the shared processor', async () => {
      const rewrite = await onLoopback();
      await readyLineOf(
        untilTestEnds(await release.startComponent('Deployment', 'processor', 'sqoin', rewrite)),
      );
      const pod = await createPod('edge', 'shop', { 'sidecar.istio.io/inject': 'false' });
      const service = await addService(pod);
      const { host, port } = service;
      await cluster.create(
        networking('VirtualService', 'edge', 'shop', {
          hosts: [host],
          gateways: ['edge'],
          http: [{ route: [{ destination: { host } }] }],
        }),
      );
      const servers = [{ port, bind: '127.0.0.1', hosts: [`shop/${host}`] }];
      await cluster.create(networking('Gateway', 'edge', 'shop', { selector: { app: 'edge' }, servers }));
      await untilKnown(`shop/${host}`);
      const proxy = await istio.startProxy(pod, 'router');
      expect(await sqoinWiringOf(proxy)).toEqual(STANDBY_WIRING);
      await expectOutageAnswers(service);
    });

    test('pods keep their filters through an upgrade from the released chart, and a rollback', async () => {
      const proxy = await startSidecarProxy(await createLabelledPod('old', 'shop', 'standby'));
      await changing(proxy, () => release.rollback('1'));
      // The released chart has no tap, and so no access log for it.
      expect(await sqoinWiringOf(proxy)).toEqual({ ...STANDBY_WIRING, logs: PLAIN_WIRING.logs });
      await changing(proxy, () => release.upgrade(VALUES));
      expect(await sqoinWiringOf(proxy)).toEqual(STANDBY_WIRING);
    });

    test('a second release is refused unless the two stay apart', async () => {
      await cluster.createNamespace('team');
      const second = cluster.release('second', 'team');
      const values = {
        redis: { enabled: false },
        injector: { enabled: false },
        processor: { enabled: true },
      };
      await expect(second.install({ ...values, istio: { enabled: true } })).rejects.toThrow(
        'the same Istio proxies as the EnvoyFilter istio-system/sqoin-sidecars of the Sqoin release sqoin in platform',
      );
      await expect(second.install({ ...values, istio: { gateways: VALUES.istio.gateways } })).rejects.toThrow(
        'List each gateway in only one release',
      );

      const injector = { onlyListedNamespaces: true };
      await release.upgrade({ ...VALUES, injector });
      await second.install({ ...values, injector, istio: { enabled: true } });
      const wiringIn = async (namespace) =>
        sqoinWiringOf(await startSidecarProxy(await createLabelledPod('apart', namespace, 'standby')));
      expect(await wiringIn('shop')).toEqual(STANDBY_WIRING);
      expect(await wiringIn('team')).toEqual(PLAIN_WIRING);
    });

    test('two releases that Helm could not check still add the filter once', async () => {
      const proxy = await startSidecarProxy(await createLabelledPod('shared', 'shop', 'true'));
      const rival = (await render({ istio: { enabled: true } })).find('EnvoyFilter', 'sqoin-sidecars');
      await changing(proxy, () =>
        cluster.create({ ...rival, metadata: { name: 'rival', namespace: 'shop' } }),
      );
      expect(await sqoinWiringOf(proxy)).toEqual(PLAIN_WIRING);
    });
  },
);
