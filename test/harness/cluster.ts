// These helpers test the chart without a cluster: they render it, validate its objects, and run its containers as processes.
import { dirname, join } from 'node:path';
import { Certificate, Issuer } from '@kubernetes-models/cert-manager/cert-manager.io/v1';
import { EnvoyFilter } from '@kubernetes-models/istio/networking.istio.io/v1alpha3';
import {
  PodMonitor,
  PrometheusRule,
  ServiceMonitor,
} from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1';
import { parseAllDocuments } from 'yaml';
import { tempFolder } from './cleanup.js';
import { start, tools } from './process.js';
import { inProject } from './project.js';
import { SQOIN } from './sqoin.js';

export const objectsIn = (text, version: '1.1' | '1.2' = '1.1') =>
  parseAllDocuments(text, { version })
    .map((document) => document.toJS())
    .filter(Boolean);

export function helm(command, values) {
  const file = join(tempFolder({ 'values.json': values }), 'values.json');
  const release = command === 'template' ? ['sqoin'] : ['--strict'];
  const flags = ['--namespace', 'platform', '--values', file];
  return start(tools.helm, [command, ...release, inProject('charts/sqoin'), ...flags]).ended;
}

/** Renders the chart, and returns its objects and `find(kind, name?, namespace?)`. */
export async function render(values) {
  const { code, stdout, stderr } = await helm('template', values);
  if (code !== 0) throw new Error(stderr);
  const objects = objectsIn(stdout);
  const find = (kind, name, namespace) =>
    objects.find(
      (one) =>
        one.kind === kind &&
        one.metadata.name === (name ?? one.metadata.name) &&
        (!namespace || one.metadata.namespace === namespace),
    );
  return { objects, find };
}

const MODELS = { Certificate, Issuer, EnvoyFilter, PodMonitor, PrometheusRule, ServiceMonitor };

/** Throws for an object that its schema refuses. Those of the Gateway API and Envoy Gateway are left to egctl. */
export async function validate(objects) {
  const distinct = [...new Map(objects.map((one) => [JSON.stringify(one), one])).values()];
  for (const one of distinct) if (one.kind in MODELS) new MODELS[one.kind](one).validate();
  const builtIn = distinct.filter(
    ({ kind, apiVersion }) => !(kind in MODELS) && !apiVersion.startsWith('gateway.'),
  );
  const file = join(
    tempFolder({ 'all.yaml': builtIn.map((one) => JSON.stringify(one)).join('\n---\n') }),
    'all.yaml',
  );
  const env = { PYTHONPATH: dirname(dirname(tools.kubernetesValidate)) };
  const { code, stdout, stderr } = await start(tools.kubernetesValidate, ['--strict', '-k', '1.33', file], {
    env,
  }).ended;
  if (code !== 0 || stdout.match(/passed for/g)?.length !== builtIn.length)
    throw new Error(stdout.replace(/.*passed for.*\n/g, '') + stderr);
}

/**
 * Starts a container of a pod as a process, with its volumes as folders and its environment from `find`.
 * `rewrite` gets each argument and variable, to turn a cluster's addresses into this machine's.
 */
export function startContainer({ metadata, spec }, name, find, rewrite = (text) => text, moreEnv = {}) {
  const container = [...(spec.initContainers ?? []), ...spec.containers].find((one) => one.name === name);
  const dataOf = (kind, reference) => {
    const found = find(kind, reference.name ?? reference.secretName, metadata.namespace);
    if (!found && !reference.optional) throw new Error(`there is no ${kind} ${JSON.stringify(reference)}`);
    const entries = Object.entries(found?.data ?? {});
    return Object.fromEntries(
      entries.map(([key, value]) => [
        key,
        kind === 'Secret' ? Buffer.from(value, 'base64').toString() : value,
      ]),
    );
  };
  const mounts = new Map(
    (container.volumeMounts ?? []).map((mount) => {
      const { configMap, secret } = spec.volumes?.find((volume) => volume.name === mount.name) ?? {};
      return [
        mount.mountPath,
        tempFolder(configMap ? dataOf('ConfigMap', configMap) : secret ? dataOf('Secret', secret) : {}),
      ];
    }),
  );
  const mounted = new RegExp(`(?<=^|")(${[...mounts.keys()].join('|') || '(?!)'})(?=/|$)`, 'g');
  const local = (text) => rewrite(text.replace(mounted, (path) => mounts.get(path)));

  const env = Object.assign(
    {},
    ...(container.envFrom ?? []).map(({ secretRef }) => dataOf('Secret', secretRef)),
  );
  const expand = (text) =>
    text.replace(/\$\$|\$\((\w+)\)/g, (whole, variable) => (whole === '$$' ? '$' : (env[variable] ?? whole)));
  for (const { name: variable, value, valueFrom: { secretKeyRef, fieldRef } = {} } of container.env ?? []) {
    env[variable] =
      value === undefined
        ? secretKeyRef
          ? dataOf('Secret', secretKeyRef)[secretKeyRef.key]
          : metadata[fieldRef?.fieldPath === 'metadata.name' ? 'name' : 'namespace']
        : expand(value);
  }
  const options = {
    env: {
      ...Object.fromEntries(Object.entries(env).map(([key, value]) => [key, local(value)])),
      ...moreEnv,
    },
    cwd: mounts.get(container.workingDir),
  };
  const args = container.args.map((argument) => local(expand(argument)));
  const running = container.image.includes('envoy')
    ? start(tools.envoy, args, options)
    : container.image.includes('redis')
      ? start(tools.redis.server, [
          ...args.slice(1),
          ...rewrite('--bind 127.0.0.1 --port 6379').split(' '),
          '--loadmodule',
          tools.redis.searchModule,
        ])
      : start(process.execPath, [SQOIN, ...args], options);
  return {
    ...running,
    container,
    mounts,
    exec: (...command) => start(process.execPath, [SQOIN, ...command], options).ended,
  };
}

export const podOf = ({ metadata: { namespace }, spec: { template } }) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  ...template,
  metadata: { ...template.metadata, name: 'pod', namespace },
});
