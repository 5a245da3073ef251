// Checks that each pod which asked for the sidecar has it, and that it runs.
import { z } from 'zod';
import { UNFINISHED, needsSidecar, skipReasonOf } from '../injector/audit.js';
import { ENVOY, SIDECAR } from '../injector/containers.js';
import { list, objectSchema, type KubernetesApi, type Metadata } from '../injector/kubernetes-api.js';
import { misspellingsIn } from '../injector/pod-annotations.js';
import { INJECTED, WARNINGS } from '../injector/pod.js';
import { selects, type Release } from '../injector/releases.js';
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';

const MAX_FINDINGS = 50;
const MAX_NAMES = 3;
/** A container waits for these reasons during an ordinary start. */
const STARTING = ['ContainerCreating', 'PodInitializing'];

const containers = z.array(z.object({ name: z.string() })).default([]);
const statuses = z
  .array(
    z.object({
      name: z.string(),
      state: z.object({ waiting: z.object({ reason: z.string().optional() }).optional() }).optional(),
    }),
  )
  .default([]);
const podSchema = objectSchema.extend({
  spec: z.object({ containers, initContainers: containers }),
  status: z.object({ containerStatuses: statuses, initContainerStatuses: statuses }),
});
type Pod = z.output<typeof podSchema>;

export interface PodScope {
  /** The one namespace to check, or undefined for all. */
  only: string | undefined;
  namespaces: readonly Metadata[];
  releases: readonly Release[];
}

/** The pods of a namespace that have the same problem are reported together. */
export async function examinePods(api: KubernetesApi, scope: PodScope): Promise<Diagnosis[]> {
  const { only, releases } = scope;
  const namespaces = new Map(scope.namespaces.map((one) => [one.name, one]));
  const path = only === undefined ? '/api/v1/pods' : `/api/v1/namespaces/${encodeURIComponent(only)}/pods`;
  const groups = new Map<string, { problem: Diagnosis; names: string[]; count: number }>();
  const unlisted = { fail: 0, warn: 0 };
  let injected = 0;
  for await (const pod of list(api, path, podSchema, { fieldSelector: UNFINISHED })) {
    const { name, namespace } = pod.metadata;
    if (hasSidecar(pod)) injected++;
    for (const problem of problemsOf(pod, namespaces.get(namespace), releases)) {
      const key = `${namespace} ${problem.message}`;
      const group = groups.get(key) ?? { problem, names: [], count: 0 };
      if (group.count++ < MAX_NAMES) group.names.push(`${namespace}/${name}`);
      if (groups.has(key) || groups.size < MAX_FINDINGS) groups.set(key, group);
      else unlisted[problem.level === 'fail' ? 'fail' : 'warn']++;
    }
  }
  const findings = [...groups.values()].map(({ problem, names, count }) => {
    const more = count > names.length ? ` and ${count - names.length} more` : '';
    return { ...problem, message: `${names.join(', ')}${more}: ${problem.message}` };
  });
  if (unlisted.fail + unlisted.warn > 0) {
    const message = `${unlisted.fail + unlisted.warn} more problems are not shown`;
    findings.push((unlisted.fail > 0 ? fail : warn)(message, 'Check one namespace with --namespace.'));
  }
  return [ok(`pods with the sidecar: ${injected}`), ...findings];
}

const hasSidecar = ({ metadata, spec }: Pod): boolean =>
  INJECTED in metadata.labels &&
  [...spec.initContainers, ...spec.containers].some(({ name }) => name === SIDECAR);

function problemsOf(pod: Pod, namespace: Metadata | undefined, releases: readonly Release[]): Diagnosis[] {
  const { metadata, status } = pod;
  const warnings = new Set([
    ...misspellingsIn(metadata),
    ...(metadata.annotations[WARNINGS]?.split('\n') ?? []),
  ]);
  const problems = [...warnings].map((warning) => warn(warning, ''));
  if (hasSidecar(pod)) {
    for (const { name, state } of [...status.initContainerStatuses, ...status.containerStatuses]) {
      const reason = state?.waiting?.reason;
      if ([SIDECAR, ENVOY].includes(name) && reason !== undefined && !STARTING.includes(reason))
        problems.push(
          fail(
            `the container ${name} is in ${reason}`,
            `See \`kubectl describe pod\` and \`kubectl logs -c ${name}\`.`,
          ),
        );
    }
  } else if (needsSidecar(metadata, namespace)) {
    const reason = skipReasonOf(metadata);
    const isUnseen =
      namespace && releases.length > 0 && !releases.some((one) => selects(one.namespaceSelector, namespace));
    problems.push(
      reason !== undefined
        ? fail(`no sidecar, because ${reason}`, "Fix the workload's pod template.")
        : isUnseen
          ? fail(
              'no sidecar, because no injector sees this namespace',
              'Check `namespaces` and injector.namespaceSelector.',
            )
          : fail(
              'no sidecar: the injector did not answer, or the pod is older than its request',
              'Recreate the pods with `kubectl rollout restart`. injector.failurePolicy=Fail prevents the first cause.',
            ),
    );
  }
  return problems;
}
