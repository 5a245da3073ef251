import { describe, expect, test } from 'vitest';
import { call } from '../../harness/client.js';
import { helm, objectsIn, podOf, render, startContainer, validate } from '../../harness/cluster.js';
import { startRedis } from '../../harness/redis.js';
import { tools } from '../../harness/process.js';
import { readProject } from '../../harness/project.js';
import { readyLineOf } from '../../harness/sqoin.js';

const everything = {
  namespaces: ['shop'],
  image: { repository: 'example.test/sqoin', tag: '1', pullSecrets: ['pull'] },
  config: { routes: [{ name: 'users', response: { mapping: 'users.json' } }] },
  files: { 'users.json': { fields: [] }, 'as-text.yaml': 'fields: []' },
  llm: { existingSecret: 'model' },
  injector: {
    certificate: { certManager: true },
    nodeSelector: { pool: 'a' },
    tolerations: [{ operator: 'Exists' }],
  },
  processor: { enabled: true, autoscaling: { enabled: true } },
  registry: { enabled: true, settings: { access: { auditDays: 365 } } },
  redis: { persistence: { storageClass: 'fast' } },
  istio: { enabled: true, gateways: [{ namespace: 'istio-ingress', selector: { istio: 'ingress' } }] },
  envoyGateway: { gateways: [{ name: 'edge', namespace: 'edge' }] },
  monitoring: {
    podMonitor: true,
    serviceMonitor: true,
    prometheusRule: true,
    labels: { release: 'stack' },
    runbookUrl: 'https://wiki.test/sqoin',
  },
};
const DIGEST = `sha256:${'ab'.repeat(32)}`;
const WORKLOADS = ['injector', 'processor', 'registry', 'redis'];
const spread = { maxSkew: 1, topologyKey: 'topology.kubernetes.io/zone', whenUnsatisfiable: 'DoNotSchedule' };
const common = {
  nodeSelector: { pool: 'a' },
  tolerations: [{ operator: 'Exists' }],
  affinity: { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: 'rack' }] } },
  topologySpreadConstraints: [spread, { ...spread, topologyKey: 'rack', labelSelector: {} }],
  priorityClassName: 'high',
  podLabels: { team: 'core', 'sidecar.istio.io/inject': 'true' },
  podAnnotations: { owner: 'core: api' },
  serviceAccount: { create: true, annotations: { role: 'sqoin' } },
  extraEnv: [{ name: 'TZ', value: 'UTC' }],
};
const customised = {
  image: { digest: DIGEST },
  ...Object.fromEntries(WORKLOADS.map((name) => [name, { enabled: true, ...common }])),
};
const VARIANTS = {
  defaults: {},
  everything,
  customised,
  'a processor alone, with a Redis and secrets of your own': {
    injector: { enabled: false },
    processor: { enabled: true },
    secret: { create: false, existingSecret: 'keys' },
    redis: { enabled: false, existingSecret: 'store' },
    networkPolicy: { enabled: false },
  },
  'OpenShift on IPv6, with an issuer of your own': {
    runAsUser: 0,
    host: '::',
    redis: { runAsUser: 0, persistence: { enabled: false } },
    injector: { certificate: { certManager: true, issuerRef: { kind: 'ClusterIssuer', name: 'ca' } } },
  },
};

describe.skipIf(!tools.helm || !tools.kubernetesValidate)('the chart', () => {
  test('passes helm lint in each variant, and all that it renders is valid', async () => {
    const rendered = [];
    for (const values of Object.values(VARIANTS)) {
      expect(await helm('lint', values)).toMatchObject({ code: 0 });
      rendered.push(...(await render(values)).objects);
    }
    expect(new Set(rendered.map(({ kind }) => kind)).size).toBeGreaterThanOrEqual(19);
    await validate([...rendered, ...objectsIn(readProject('deploy/kubernetes/sample.yaml'))]);
  });

  test('the validators do refuse a mistake', async () => {
    await expect(
      validate([{ apiVersion: 'v1', kind: 'Service', metadata: { name: 'a' }, spec: { prots: [] } }]),
    ).rejects.toThrow('prots');
    await expect(
      validate([
        {
          apiVersion: 'networking.istio.io/v1alpha3',
          kind: 'EnvoyFilter',
          spec: { configPatches: [{ applyTo: 'X' }] },
        },
      ]),
    ).rejects.toThrow('applyTo');
  });

  test.skipIf(!tools.redis)("runs the registry on Redis, with a token that is no sidecar's", async () => {
    const [{ find }, redis] = [await render({ ...everything, llm: {} }), await startRedis()];
    const local = (text) => text.replace(/^redis:.*/, redis.url).replace('0.0.0.0:9480', '0');
    const { http } = await readyLineOf(
      startContainer(podOf(find('Deployment', 'sqoin-registry')), 'registry', find, local),
    );
    const statusWith = async (secret) => {
      const token = Buffer.from(find('Secret', secret, 'platform').data.SQOIN_ADMIN_TOKEN, 'base64');
      return (await call(`http://${http}`, '/services', { headers: { authorization: `Bearer ${token}` } }))
        .status;
    };
    expect([await statusWith('sqoin-registry'), await statusWith('sqoin')]).toEqual([200, 401]);
    for (const user of [find('ConfigMap', 'sqoin-injector'), find('Deployment', 'sqoin-processor')])
      expect(JSON.stringify(user)).toContain('http://sqoin-registry.platform.svc.cluster.local:9480');
  });

  test('gives each namespace its own keys, and puts no secret anywhere but in a Secret', async () => {
    const { objects, find } = await render(everything);
    const [home, shop] = ['platform', 'shop'].map((namespace) => find('Secret', 'sqoin', namespace).data);
    expect(Object.keys(shop).filter((key) => shop[key] === home[key])).toEqual([]);
    const rest = JSON.stringify(objects.filter(({ kind }) => kind !== 'Secret'));
    for (const value of Object.values(home))
      expect(rest).not.toContain(Buffer.from(value, 'base64').toString());
    expect(find('PrometheusRule').spec.groups[0].rules[0].annotations.runbook_url).toBe(
      'https://wiki.test/sqoin#sqoindown',
    );
  });

  test('selects only pods that it makes, by ports that they have', async () => {
    const { objects } = await render(everything);
    const pods = objects.flatMap(({ spec }) => spec?.template ?? []);
    for (const { kind, spec } of objects.filter((one) =>
      ['Service', 'NetworkPolicy', 'PodDisruptionBudget'].includes(one.kind),
    )) {
      const selector = spec.podSelector?.matchLabels ?? spec.selector.matchLabels ?? spec.selector;
      const chosen = pods.filter(({ metadata }) =>
        Object.entries(selector).every(([key, value]) => metadata.labels[key] === value),
      );
      const ports =
        spec.ports?.map(({ targetPort }) => targetPort) ??
        spec.ingress?.flatMap((rule) => rule.ports.map(({ port }) => port)) ??
        [];
      expect([kind, chosen.length]).toEqual([kind, 1]);
      expect(chosen[0].spec.containers[0].ports.map(({ name }) => name)).toEqual(
        expect.arrayContaining(ports),
      );
    }
  });

  test('accepts every released config key, and a section that only the defaults complete', async () => {
    const config = {
      ...objectsIn(readProject('test/compat/inputs/every-key.txt'), '1.2')[0],
      store: undefined,
    };
    const split = { defaults: { workers: 2, llm: { model: 'm' } }, config: { workers: null, llm: null } };
    for (const values of [{ config }, split, { config: { http: { tls: { clientCa: 'ca.pem' } } } }])
      expect(await helm('template', values)).toMatchObject({ code: 0, stderr: '' });
  });

  test('gives every workload the scheduling, metadata, account and environment of its values', async () => {
    const { objects, find } = await render(customised);
    const pods = objects.flatMap(({ spec }) => spec?.template ?? []);
    expect(pods).toHaveLength(WORKLOADS.length);
    for (const { metadata, spec } of pods) {
      const component = metadata.labels['app.kubernetes.io/component'];
      const { podLabels, podAnnotations, serviceAccount, extraEnv, ...placement } = common;
      expect(metadata).toMatchObject({ labels: podLabels, annotations: podAnnotations });
      expect(spec).toMatchObject({ ...placement, serviceAccountName: `sqoin-${component}` });
      expect(metadata.labels).toMatchObject(spec.topologySpreadConstraints[0].labelSelector.matchLabels);
      expect(spec.topologySpreadConstraints[1]).toEqual(common.topologySpreadConstraints[1]);
      expect(spec.containers[0].env.at(-1)).toEqual(extraEnv[0]);
      expect(find('ServiceAccount', spec.serviceAccountName).metadata.annotations).toEqual(
        serviceAccount.annotations,
      );
      if (component !== 'redis') expect(spec.containers[0].image).toBe(`sqoin:0.2.0@${DIGEST}`);
    }
    expect(find('ConfigMap', 'sqoin-injector').data['injector.yaml']).toContain(DIGEST);
  });

  test.each([
    ['1gb', '1Gi', String(0.75 * 2 ** 30)],
    ['0mb', 2e9, '1500000000'],
    ['4gb', null, '4gb'],
  ])('gives Redis a maxmemory for %s that fits a limit of %s', async (maxMemory, memory, expected) => {
    const { find } = await render({ redis: { maxMemory, resources: { limits: { memory } } } });
    const { args } = find('StatefulSet').spec.template.spec.containers[0];
    expect(args.join(' ')).toContain(`--maxmemory ${expected} --maxmemory-policy noeviction`);
  });

  test.each([
    [{ procesor: {} }, 'procesor'],
    [{ runAsUser: 1337 }, 'runAsUser'],
    [{ config: { routes: [{ nmae: 'users' }] } }, "'/config/routes/0': additional properties 'nmae'"],
    [{ config: { routes: [{ name: 'a', request: { mapping: { feilds: [] } } }] } }, 'feilds'],
    [{ defaults: { log: { level: 'loud' } } }, '/defaults/log/level'],
    [{ registry: { settings: { access: { auditDays: 0 } } } }, '/registry/settings/access/auditDays'],
    [{ image: { digest: 'latest' } }, '/image/digest'],
    [{ redis: { podLabels: { 'app.kubernetes.io/name': 'x' } } }, 'app.kubernetes.io/name'],
    [{ injector: { namespaceSelector: { matchLabels: { team: true } } } }, 'matchLabels/team'],
    [{ redis: { passwordKeys: { shop: 'SHOP' } } }, 'secret.create=false'],
    [{ envoyGateway: everything.envoyGateway }, 'processor.enabled=true'],
    [{ redis: { existingSecret: 'mine' } }, 'redis.enabled=false'],
    [{ registry: { enabled: true }, redis: { enabled: false } }, 'the registry needs a Redis'],
    [{ secret: { create: false } }, 'REDIS_PASSWORD'],
    [{ config: { store: 'redis://:pass@host' } }, 'redis.existingSecret'],
    [
      { processor: { enabled: true }, config: { routes: [{ name: 'orders', offline: 'queue' }] } },
      'replayUrl',
    ],
  ])('refuses %j', async (values, cause) => {
    expect(await helm('template', values)).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
  });
});
