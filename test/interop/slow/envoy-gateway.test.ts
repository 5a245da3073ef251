// Each case is a team's own EnvoyExtensionPolicy beside Sqoin's. Envoy Gateway's translator says whether the route
// still calls Sqoin, and both the chart's admission policies, on a real API server, and `sqoin doctor` must agree.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { examineExtensionPolicies } from '../../../src/control-plane/doctor/envoy-gateway.js';
import { tempFolder } from '../../harness/cleanup.js';
import { objectsIn, render } from '../../harness/cluster.js';
import { lacksCluster, pathOf, startCluster } from '../../harness/kubernetes.js';
import { start, tools } from '../../harness/process.js';

const WAIT = { timeout: 60_000, interval: 200 };
const GROUP = 'gateway.networking.k8s.io';
const valuesWith = (envoyGateway = {}) => ({
  injector: { enabled: false },
  processor: { enabled: true },
  envoyGateway: {
    gateways: [{ name: 'edge', namespace: 'edge' }],
    routeNamespaces: ['shop'],
    onOverride: 'Deny',
    ...envoyGateway,
  },
});

const gatewayApi = (kind, metadata, spec) => ({ apiVersion: `${GROUP}/v1`, kind, metadata, spec });
const gateway = (name) =>
  gatewayApi(
    'Gateway',
    { name, namespace: 'edge' },
    {
      gatewayClassName: 'eg',
      listeners: [
        { name: 'http', protocol: 'HTTP', port: 80, allowedRoutes: { namespaces: { from: 'All' } } },
      ],
    },
  );
const route = (name, parent, labels = {}) =>
  gatewayApi(
    'HTTPRoute',
    { name, namespace: 'shop', labels },
    {
      parentRefs: [{ name: parent, namespace: 'edge' }],
      rules: [{ name: 'all', backendRefs: [{ name: 'users', port: 80 }] }],
    },
  );
const TARGETS = [
  gateway('edge'),
  gateway('other'),
  route('users', 'edge', { team: 'a' }),
  route('admin', 'other', { team: 'b' }),
];

const policy = (spec, metadata = {}) => ({
  apiVersion: 'gateway.envoyproxy.io/v1alpha1',
  kind: 'EnvoyExtensionPolicy',
  metadata: { name: 'theirs', namespace: 'shop', ...metadata },
  spec: { lua: [{ type: 'Inline', inline: 'function envoy_on_request(handle) end' }], ...spec },
});
const ref = (name, kind = 'HTTPRoute', more = {}) => ({ group: GROUP, kind, name, ...more });
const selecting = (selector) => policy({ targetSelectors: [{ kind: 'HTTPRoute', ...selector }] });
const where = (operator, values?) => selecting({ matchExpressions: [{ key: 'team', operator, values }] });
const calling = (name, namespace) => ({
  targetRefs: [ref('users')],
  extProc: [{ backendRefs: [{ name, namespace, port: 50051 }] }],
});

const CASES = [
  ['names the route', true, policy({ targetRefs: [ref('users')] })],
  ['names the route in the older targetRef', true, policy({ targetRef: ref('users') })],
  ['names a rule', true, policy({ targetRefs: [ref('users', 'HTTPRoute', { sectionName: 'all' })] })],
  [
    'names a listener',
    true,
    policy({ targetRefs: [ref('edge', 'Gateway', { sectionName: 'http' })] }, { namespace: 'edge' }),
  ],
  ['calls another processor', true, policy(calling('sqoin-processor', 'shop'))],
  ["calls Sqoin's processor too", false, policy(calling('sqoin-processor', 'platform'))],
  ["names another Gateway's route", false, policy({ targetRefs: [ref('admin')] })],
  ['names another Gateway', false, policy({ targetRefs: [ref('other', 'Gateway')] }, { namespace: 'edge' })],
] as const;

/** egctl drops the labels of what it reads, so these cases are put only to the API server. */
const SELECTOR_CASES = [
  ['selects the route by label', true, selecting({ matchLabels: { team: 'a' } })],
  ['selects the route with NotIn', true, where('NotIn', ['b'])],
  ['selects the route with Exists', true, where('Exists')],
  ["selects another Gateway's route", false, where('In', ['b'])],
  ['selects nothing', false, where('DoesNotExist')],
] as const;

const nodesIn = (value) =>
  typeof value === 'object' && value ? [value, ...Object.values(value).flatMap(nodesIn)] : [];

describe.skipIf(lacksCluster || !tools.egctl || !tools.envoyGatewayCrds)('on Envoy Gateway', () => {
  let cluster, release, chart;
  const isRefused = (object) =>
    cluster.create(object, '?dryRun=All').then(
      () => false,
      (error) => {
        expect(error.message).toMatch(/theirs competes with Sqoin's.*platform\/sqoin-processor/);
        return true;
      },
    );
  const remove = ({ kind, apiVersion, metadata }) =>
    cluster.call('DELETE', pathOf(kind, metadata.name, metadata.namespace, apiVersion));

  beforeAll(async () => {
    cluster = await startCluster();
    const files = ['envoyextensionpolicies', 'clienttrafficpolicies'].map(
      (name) => `generated/gateway.envoyproxy.io_${name}.yaml`,
    );
    for (const file of ['gatewayapi-crds.yaml', ...files]) {
      for (const object of objectsIn(readFileSync(join(tools.envoyGatewayCrds, file), 'utf8')))
        if (
          /^(EnvoyExtensionPolicy|ClientTrafficPolicy|Gateway|HTTPRoute|ReferenceGrant)$/.test(
            object.spec.names?.kind,
          )
        )
          await cluster.create(object);
    }
    for (const name of ['platform', 'edge', 'shop']) await cluster.createNamespace(name);
    for (const target of TARGETS) await vi.waitFor(() => cluster.create(target), WAIT);
    release = cluster.release();
    await release.install(valuesWith());
    chart = await render(valuesWith());
    // The API server takes up an admission policy, and the kind of its parameters, in the background.
    for (const [, , object] of [CASES[0], CASES[3]]) await vi.waitUntil(() => isRefused(object), WAIT);
  }, 300_000);

  /** Returns whether the route `users` calls Sqoin, and the policies with the status that the controller gives them. */
  async function translate(theirs) {
    const resources = [
      ...chart.objects.filter(
        ({ kind, apiVersion }) => kind === 'Service' || apiVersion.startsWith('gateway.'),
      ),
      gatewayApi(
        'GatewayClass',
        { name: 'eg' },
        { controllerName: 'gateway.envoyproxy.io/gatewayclass-controller' },
      ),
      {
        apiVersion: 'v1',
        kind: 'Service',
        metadata: { name: 'sqoin-processor', namespace: 'shop' },
        spec: { ports: [{ port: 50051, protocol: 'TCP' }] },
      },
      ...TARGETS,
      theirs,
    ];
    const file = join(
      tempFolder({ 'all.yaml': resources.map((one) => stringify(one)).join('---\n') }),
      'all.yaml',
    );
    const command =
      'x translate --from gateway-api --to gateway-api,xds --add-missing-resources --output json -f';
    const { stdout, stderr } = await start(tools.egctl, [...command.split(' '), file]).ended;
    expect(stdout, stderr).not.toBe('');
    const { xds, envoyExtensionPolicies } = JSON.parse(stdout);
    const nodes = nodesIn(xds['edge/edge']);
    const { typedPerFilterConfig = {} } = nodes.find(
      (node) => node.match && node.name?.includes('shop/users'),
    );
    const callsSqoin = Object.keys(typedPerFilterConfig).some(
      (name) =>
        nodes.find((node) => node.name === name).typedConfig.grpcService?.envoyGrpc.authority ===
        'sqoin-processor.platform:50051',
    );
    const given = (name) => resources.find((one) => one.kind === theirs.kind && one.metadata.name === name);
    return {
      callsSqoin,
      policies: envoyExtensionPolicies.map(({ metadata, status }) => ({ ...given(metadata.name), status })),
    };
  }

  test.each(CASES)('a policy that %s displaces Sqoin: %s', async (_, displaces, theirs) => {
    const { callsSqoin, policies } = await translate(theirs);
    expect({
      callsSqoin,
      isRefused: await isRefused(theirs),
      doctor: examineExtensionPolicies(policies).map(({ level }) => level),
    }).toEqual({ callsSqoin: !displaces, isRefused: displaces, doctor: [displaces ? 'fail' : 'ok'] });
  });

  test.each(SELECTOR_CASES)('a policy that %s is refused: %s', async (_, displaces, theirs) => {
    expect(await isRefused(theirs)).toBe(displaces);
  });

  test('a policy that bypasses Sqoin on purpose is left alone', async () => {
    const theirs = policy({ targetRefs: [ref('users')] }, { annotations: { 'sqoin.io/bypass': 'true' } });
    expect(await isRefused(theirs)).toBe(false);
    expect(examineExtensionPolicies((await translate(theirs)).policies)).toMatchObject([{ level: 'ok' }]);
  });

  test('a route that comes after its policy is refused', async () => {
    const theirs = await cluster.create(policy({ targetRefs: [ref('later')] }));
    await expect.poll(() => isRefused(route('later', 'edge'))).toBe(true);
    expect(await isRefused(route('later', 'other'))).toBe(false);
    await remove(theirs);
  });

  test('the chart is not attached to a Gateway whose older policy would win', async () => {
    const theirs = await cluster.create(
      policy({ targetRefs: [ref('other', 'Gateway')] }, { namespace: 'edge' }),
    );
    const gateways = ['edge', 'other'].map((name) => ({ name, namespace: 'edge' }));
    await expect(release.upgrade(valuesWith({ gateways }))).rejects.toThrow(
      'the Gateway edge/other has the EnvoyExtensionPolicy theirs',
    );
    await remove(theirs);
  });

  test('by default the policy is admitted with a warning', async () => {
    await release.upgrade(valuesWith({ onOverride: undefined }));
    await expect.poll(() => isRefused(CASES[0][2])).toBe(false);
    const folder = tempFolder({
      'Chart.yaml': { apiVersion: 'v2', name: 'theirs', version: '1.0.0' },
      'templates/policy.yaml': stringify(CASES[0][2]),
    });
    const { code, stderr } = await cluster.helm(['install', 'theirs', folder, '--namespace', 'shop']);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/Warning.*competes with Sqoin's/)]);
  });
});
