import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { injectManifests } from '../../../src/control-plane/injector/manifests.js';
import { readInjectorSettings } from '../../../src/control-plane/injector/settings.js';
import { objectsIn, validate } from '../../harness/cluster.js';
import { tools } from '../../harness/process.js';
import { readProject } from '../../harness/project.js';
import { sqoin } from '../../harness/sqoin.js';
import { podWith } from '../../unit/control-plane/injector/pods.js';

describe('sqoin inject', () => {
  const inject = (text) => injectManifests(text, 'in.yaml', readInjectorSettings(undefined)).text;
  const labels = { app: 'a' };
  const template = podWith({}, {}, { labels });
  const job = { template: podWith({}, { restartPolicy: 'Never' }, {}) };
  const of = (apiVersion, kind, rest) => ({ apiVersion, kind, metadata: { name: 'a' }, ...rest });
  const workloads = [
    of('v1', 'Pod', podWith({ upstream: 'https://api.test' })),
    ...['Deployment', 'ReplicaSet', 'DaemonSet', 'StatefulSet'].map((kind) =>
      of('apps/v1', kind, { spec: { selector: { matchLabels: labels }, template } }),
    ),
    of('v1', 'ReplicationController', { spec: { template } }),
    of('v1', 'PodTemplate', { template }),
    of('batch/v1', 'Job', { spec: job }),
    of('batch/v1', 'CronJob', { spec: { schedule: '@daily', jobTemplate: { spec: job } } }),
  ];

  test.skipIf(!tools.kubernetesValidate)(
    'injects every kind, alone or in a list, once, and never through an alias',
    async () => {
      const once = inject(workloads.map((one) => stringify(one)).join('---\n'));
      const objects = objectsIn(once);
      expect([once.match(/sqoin.io\/injected/g).length, inject(once)]).toEqual([workloads.length, once]);
      expect(objects[1].spec.selector.matchLabels).toEqual(labels);
      expect(JSON.parse(inject(JSON.stringify({ kind: 'List', items: workloads }))).items).toEqual(objects);
      await validate(objects);
    },
  );

  test('keeps comments, spellings and the documents that it does not change', () => {
    const untouched = '---\nkind:   ConfigMap # as it was\ndata: {a: 1.10}\n';
    const pod =
      '# first\n---\n# second\nkind: Pod\nmetadata:\n  name: a # third\n  annotations: { sqoin.io/inject: "true", n: "on" }\nspec:\n  containers: [{ name: app }]\n  volumes: [{ name: v, secret: { defaultMode: 0644 } }]\n# fourth\n';
    const output = inject(pod + untouched);
    expect([output.match(/# \w+/g), output.endsWith(untouched)]).toEqual([
      ['# first', '# second', '# third', '# fourth', '# as'],
      true,
    ]);
    expect(objectsIn(output)[0]).toMatchObject({
      metadata: { labels: { 'sqoin.io/injected': 'true' } },
      spec: { volumes: { 0: { secret: { defaultMode: 420 } } } },
    });
  });

  test('reads standard input, and says what it did', async () => {
    const { stdout, stderr } = await sqoin(['inject', '--image', 'mine:1', '-'], {
      input: readProject('deploy/kubernetes/sample.yaml'),
    });
    expect(objectsIn(stdout)[1].spec.template.spec.initContainers.map(({ image }) => image)).toEqual([
      'mine:1',
      'envoyproxy/envoy:v1.40.2',
    ]);
    expect(stderr).toMatch(/^Deployment consumer: injected\nDeployment users: not injected/);
  });

  test.each([
    [
      stringify({
        ...workloads[1],
        metadata: podWith().metadata,
        spec: { template: { spec: template.spec } },
      }),
      'belongs in spec.template.metadata.annotations',
    ],
    [stringify({ kind: 'Pod', ...podWith({ inject: true }) }), 'sqoin.io/inject: expected'],
    ['kind: Pod\n  a: [', 'standard input:1:'],
    ['just words', 'no Kubernetes object'],
  ])('writes nothing if it cannot do what was asked (%#)', async (input, cause) => {
    expect(await sqoin(['inject', '-'], { input })).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(cause),
    });
  });
});
