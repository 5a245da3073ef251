// Finds the pods that asked for the sidecar and lack it. The webhook cannot count those that were created while it was down.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../foundation/telemetry/log.js';
import type { createInjectorMetrics } from '../../foundation/telemetry/metrics.js';
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import { list, listAll, objectSchema, type KubernetesApi, type Metadata } from './kubernetes-api.js';
import { asksForSidecar } from './pod-annotations.js';
import { INJECT, INJECTED, STATUS } from './pod.js';
import { findReleases, ownersOf, selects, type Release } from './releases.js';

/** The chart's namespace webhook leaves these out, whatever their labels. */
const SYSTEM_NAMESPACES = ['kube-system', 'kube-public', 'kube-node-lease'];
export const UNFINISHED = 'status.phase!=Succeeded,status.phase!=Failed';
const AUDIT_TIMEOUT_MS = 240_000;

export const optsIn = ({ name, labels }: Metadata): boolean =>
  labels[INJECT] === 'true' && !SYSTEM_NAMESPACES.includes(name);

/** Whether a pod should have the sidecar. A namespace's label does not cover the chart's own pods, and a pod that is stopping no longer needs it. */
export function needsSidecar(pod: Metadata, namespace: Metadata | undefined): boolean {
  const isCovered =
    namespace !== undefined && optsIn(namespace) && pod.labels['app.kubernetes.io/name'] !== 'sqoin';
  return asksForSidecar(pod.annotations, isCovered) && pod.deletionTimestamp === undefined;
}

/** The reason that the injector wrote on a pod that it skipped. */
export const skipReasonOf = ({ annotations }: Metadata): string | undefined =>
  /^skipped: (.*)/s.exec(annotations[STATUS] ?? '')?.[1];

export interface AuditScope {
  /** The injector's own release, as `namespace/name`. */
  release: string | undefined;
  /** The only namespaces whose pods the injector may list. If it is undefined, that is all of them. */
  namespaces: readonly string[] | undefined;
}

/** For each namespace, the pods that the injector `skipped`, and those that it `missed` because it never saw them. */
export type MissingPods = Map<string, { skipped: number; missed: number }>;

export async function findMissingPods(
  api: KubernetesApi,
  scope: AuditScope,
  signal?: AbortSignal,
): Promise<MissingPods> {
  const options = { metadataOnly: true, signal };
  const releases = await findReleases(api, { signal });
  const isOwn = ({ namespace, name }: Release) => `${namespace}/${name}` === scope.release;
  const [own, others] = [releases.find(isOwn), releases.filter((release) => !isOwn(release))];
  // A namespace that no release is sent is counted too, since nothing will ever inject its pods.
  const isAnothers = (namespace: Metadata) =>
    own && selects(own.namespaceSelector, namespace)
      ? !own.namespaces.includes(namespace.name) && ownersOf(namespace, others).length > 0
      : others.some(({ namespaceSelector }) => selects(namespaceSelector, namespace));
  const found = await (scope.namespaces
    ? readNamespaces(api, scope.namespaces, signal)
    : listAll(api, '/api/v1/namespaces', objectSchema, options));
  const namespaces = new Map(
    found.flatMap(({ metadata }) => (isAnothers(metadata) ? [] : [[metadata.name, metadata]])),
  );

  const missing: MissingPods = new Map();
  const selectors = { labelSelector: `!${INJECTED}`, fieldSelector: UNFINISHED };
  const paths = scope.namespaces
    ? [...namespaces.keys()].map((name) => `/api/v1/namespaces/${name}/pods`)
    : ['/api/v1/pods'];
  for (const path of paths) {
    for await (const { metadata: pod } of list(api, path, objectSchema, { ...options, ...selectors })) {
      const namespace = namespaces.get(pod.namespace);
      if (!namespace || !needsSidecar(pod, namespace)) continue;
      const counts = missing.get(pod.namespace) ?? { skipped: 0, missed: 0 };
      counts[skipReasonOf(pod) === undefined ? 'missed' : 'skipped']++;
      missing.set(pod.namespace, counts);
    }
  }
  return missing;
}

/** A listed namespace may have been deleted since the last upgrade, which must not stop the audit of the others. */
async function readNamespaces(api: KubernetesApi, names: readonly string[], signal: AbortSignal | undefined) {
  const found = [];
  for (const name of names) {
    try {
      found.push(objectSchema.parse(await api.read(`/api/v1/namespaces/${name}`, { signal })));
    } catch (error) {
      if (codeOf(error) !== 'NotFound') throw error;
    }
  }
  return found;
}

export interface AuditOptions extends AuditScope {
  intervalSeconds: number;
  metrics: ReturnType<typeof createInjectorMetrics>;
  log: Log;
  signal: AbortSignal;
}

/** Keeps the metrics up to date until `signal` is aborted. After a failure they keep the last complete count. */
export async function auditPeriodically(api: KubernetesApi, options: AuditOptions): Promise<void> {
  const { intervalSeconds, metrics, log, signal } = options;
  const isStopped = () => signal.aborted;
  while (!isStopped()) {
    try {
      const missing = await findMissingPods(
        api,
        options,
        AbortSignal.any([signal, AbortSignal.timeout(AUDIT_TIMEOUT_MS)]),
      );
      metrics.podsMissingSidecar.reset();
      for (const [namespace, counts] of missing)
        for (const [reason, count] of Object.entries(counts))
          metrics.podsMissingSidecar.set({ pod_namespace: namespace, reason }, count);
      metrics.auditFailing.set(0);
    } catch (error) {
      if (isStopped()) return;
      metrics.auditFailing.set(1);
      log.error({ error: messageOf(error) }, 'The pods could not be checked for a missing sidecar');
    }
    // The wait is rejected only when the signal is aborted, which also ends the loop.
    await sleep(intervalSeconds * 1000, undefined, { signal }).catch(() => undefined);
  }
}
