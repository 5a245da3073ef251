// These helpers test the chart on a real control plane: etcd, the API server and a few controllers. No pod ever runs,
// so a container that a test needs is started as a process, with the Secrets and ConfigMaps that the cluster holds.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { startControlPlane } from '../../scripts/control-plane.js';
import { atEnd, tempFolder } from './cleanup.js';
import { podOf, startContainer } from './cluster.js';
import { freePort, start, tools } from './process.js';
import { inProject } from './project.js';
import { SQOIN } from './sqoin.js';

export const lacksCluster = !tools.helm || !tools.controlPlane;
export const CHART = inProject('charts/sqoin');
/** `helm package` made this archive from the chart of that commit. */
export const RELEASED_CHART = inProject('test/compat/fixtures/af67b98/chart.tar.gz');

const CONTROLLERS = ['serviceaccount', 'deployment', 'replicaset', 'job'];
const WAIT = { timeout: 60_000, interval: 100 };

const API_GROUPS = {
  'apps/v1': ['Deployment', 'ReplicaSet', 'StatefulSet', 'DaemonSet'],
  'batch/v1': ['Job', 'CronJob'],
  'autoscaling/v2': ['HorizontalPodAutoscaler'],
  'policy/v1': ['PodDisruptionBudget'],
  'networking.k8s.io/v1': ['NetworkPolicy'],
  'rbac.authorization.k8s.io/v1': ['Role', 'RoleBinding', 'ClusterRole', 'ClusterRoleBinding'],
  'admissionregistration.k8s.io/v1': ['MutatingWebhookConfiguration', 'ValidatingWebhookConfiguration'],
  'apiextensions.k8s.io/v1': ['CustomResourceDefinition'],
  'scheduling.k8s.io/v1': ['PriorityClass'],
};

const apiVersionOf = (kind) => Object.keys(API_GROUPS).find((one) => API_GROUPS[one].includes(kind)) ?? 'v1';

/** The API path of an object, or of its collection if there is no name. */
export function pathOf(kind, name = '', namespace = '', apiVersion = apiVersionOf(kind)) {
  const plural = `${kind
    .toLowerCase()
    .replace(/s$/, 'se')
    .replace(/(?<!a)y$/, 'ie')}s`;
  const root = apiVersion === 'v1' ? '/api' : '/apis';
  return [root, apiVersion, namespace && `namespaces/${namespace}`, plural, name].filter(Boolean).join('/');
}

/** The values of a Secret, as text. */
export const decoded = ({ data = {} }) =>
  Object.fromEntries(Object.entries(data).map(([key, value]) => [key, atob(String(value))]));

/**
 * Starts a control plane, which is stopped after the test file. Call it once, in `beforeAll`.
 * `controllers` are run in addition to those that turn Deployments and Jobs into pods.
 */
export async function startCluster({ controllers = [] } = {}) {
  const plane = await startControlPlane({ controllers: [...CONTROLLERS, ...controllers] });
  atEnd(plane.stop);
  const { call } = plane;
  // These variables would take precedence over the kubeconfig, and point Helm at a developer's own cluster.
  const inherited = Object.keys(process.env).filter((name) => /^(HELM|KUBERNETES)_/.test(name));
  const env = {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    KUBECONFIG: plane.kubeconfig,
  };

  /** Returns an object, or undefined if it does not exist. */
  const get = (kind, name, namespace = '') =>
    call('GET', pathOf(kind, name, namespace)).catch((error) => {
      if (error.status !== 404) throw error;
    });

  async function list(kind, namespace = '', labelSelector = '') {
    const query = new URLSearchParams({ labelSelector });
    return (await call('GET', `${pathOf(kind, '', namespace)}?${query}`)).items;
  }

  function create(object, query = '') {
    const { kind, metadata, apiVersion = apiVersionOf(kind) } = object;
    return call('POST', pathOf(kind, '', metadata.namespace, apiVersion) + query, { apiVersion, ...object });
  }

  /** Creates a namespace, and waits for the ServiceAccount without which its pods are refused. */
  async function createNamespace(name, labels = {}) {
    await create({ kind: 'Namespace', metadata: { name, labels } });
    await vi.waitUntil(() => get('ServiceAccount', 'default', name), WAIT);
  }

  /** Runs Helm, and resolves with its `code`, `stdout` and `stderr`. */
  function helm(args, values = undefined) {
    const flags = values ? ['--values', join(tempFolder({ 'values.json': values }), 'values.json')] : [];
    return start(tools.helm, [...args, ...flags], { env }).ended;
  }

  /** A Helm release in a namespace that exists. Its commands throw Helm's message if they fail. */
  function release(name = 'sqoin', namespace = 'platform') {
    async function run(args, values = undefined) {
      const { code, stdout, stderr } = await helm([...args, '--namespace', namespace], values);
      if (code !== 0) throw new Error(stderr);
      return stdout;
    }
    const apply =
      (command) =>
      (values = {}, { chart = CHART, flags = [] } = {}) =>
        run([command, name, chart, ...flags], values);

    /** Starts a container of one of the release's workloads, with its ServiceAccount's token if it mounts one. */
    async function startComponent(kind, component, container, rewrite) {
      const selector = `app.kubernetes.io/instance=${name},app.kubernetes.io/component=${component}`;
      const pod = podOf((await list(kind, namespace, selector))[0]);
      const [service] = await list('Service', namespace, selector);
      const held = { Secret: await list('Secret', namespace), ConfigMap: await list('ConfigMap', namespace) };
      const find = (type, wanted) => held[type].find((one) => one.metadata.name === wanted);
      const account = pathOf('ServiceAccount', pod.spec.serviceAccountName ?? 'default', namespace);
      const { status } = await call('POST', `${account}/token`, { spec: {} });
      // The kubelet would fill a projected volume with the account's token and the cluster's authority.
      const data = { token: btoa(status.token), 'ca.crt': readFileSync(plane.caFile, 'base64') };
      held.Secret.push({ metadata: { name: 'projected' }, data });
      for (const volume of pod.spec.volumes ?? [])
        if (volume.projected) volume.secret = { secretName: 'projected' };
      const { hostname, port } = new URL(plane.url);
      const access = {
        ...env,
        KUBECONFIG: undefined,
        KUBERNETES_SERVICE_HOST: hostname,
        KUBERNETES_SERVICE_PORT: port,
      };
      return { ...startContainer(pod, container, find, rewrite, access), service };
    }

    /**
     * Runs the injector's container as a process behind its Service, so that the API server calls it through the
     * chart's own webhook. `url` is where it serves /health and /metrics. After an upgrade, stop it and start another.
     */
    async function startInjector() {
      const ports = { 8443: await freePort(), 9464: await freePort() };
      const rewrite = (text) =>
        text.replace(/^0\.0\.0\.0:(8443|9464)$/, (_, port) => `127.0.0.1:${ports[port]}`);
      const running = await startComponent('Deployment', 'injector', 'injector', rewrite);
      await running.until(() => running.output.stderr.includes('"Ready"'));
      const { clusterIP, ports: servicePorts } = running.service.spec;
      for (const { port, targetPort } of servicePorts)
        plane.routes.set(`${clusterIP}:${port}`, ports[targetPort === 'webhook' ? 8443 : 9464]);
      return { ...running, url: `http://127.0.0.1:${ports[9464]}` };
    }

    return {
      install: apply('install'),
      upgrade: apply('upgrade'),
      rollback: (...args) => run(['rollback', name, ...args]),
      uninstall: () => run(['uninstall', name]),
      startComponent,
      startInjector,
    };
  }

  return {
    ...plane,
    /** The environment that points a program at this cluster, as its administrator. */
    env,
    get,
    list,
    create,
    patch: (kind, name, namespace, change) => call('PATCH', pathOf(kind, name, namespace), change),
    remove: (kind, name, namespace = '') => call('DELETE', pathOf(kind, name, namespace)),
    createNamespace,
    /** The variables that a pod's sidecar would get from its Secrets if it started now. */
    async secretsOf({ metadata, spec }) {
      const { envFrom } = [...(spec.initContainers ?? []), ...spec.containers].find(
        ({ name }) => name === 'sqoin',
      );
      const secrets = envFrom.map(({ secretRef }) => get('Secret', secretRef.name, metadata.namespace));
      return Object.assign({}, ...(await Promise.all(secrets)).filter(Boolean).map(decoded));
    },
    /** Returns a pod as admission leaves it, without storing it. */
    admit: (pod) => create({ kind: 'Pod', ...pod }, '?dryRun=All'),
    /** Waits until the controllers have created `count` pods with these labels, and returns them. */
    podsOf: (namespace, labelSelector, count = 1) =>
      vi.waitUntil(async () => {
        const pods = await list('Pod', namespace, labelSelector);
        return pods.length >= count && pods;
      }, WAIT),
    helm,
    release,
    /** Runs the `sqoin` command as the cluster's administrator. */
    sqoin: (...args) => start(process.execPath, [SQOIN, ...args], { env }).ended,
  };
}

/** A Deployment with the label `app: NAME`, whose pod template has this metadata and spec. */
export const deployment = (name, namespace, { metadata = {}, spec = {} } = {}) => ({
  kind: 'Deployment',
  metadata: { name, namespace },
  spec: {
    selector: { matchLabels: { app: name } },
    template: {
      metadata: { ...metadata, labels: { app: name, ...metadata['labels'] } },
      spec: { containers: [{ name: 'app', image: 'app:1' }], ...spec },
    },
  },
});

export const containerNames = ({ spec }) =>
  [...(spec.initContainers ?? []), ...spec.containers].map(({ name }) => name);
