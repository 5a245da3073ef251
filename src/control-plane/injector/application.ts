// The application name selects a pod's data in a shared store, so all pods of a workload must get the same one, in every rollout.
import { SkipError } from './pod-annotations.js';
import { PREFIX, type Pod } from './pod.js';

/** The labels of controllers that put a revision in their pods' names, and the label that has the lasting name. */
const REVISION_LABELS = {
  'serving.knative.dev/revision': 'serving.knative.dev/configuration',
  deployment: 'deploymentconfig',
};

function labelOf({ metadata }: Pod, key: string): string | undefined {
  const value = metadata?.labels?.[key];
  return (typeof value === 'string' && value) || undefined;
}

/** `owner` is the workload's name, if it is known. */
export function applicationOf(pod: Pod, owner: string | undefined): string {
  const { name, generateName, annotations, ownerReferences } = pod.metadata ?? {};
  const hash = labelOf(pod, 'pod-template-hash') ?? labelOf(pod, 'rollouts-pod-template-hash');
  // The pods of an Indexed Job have their index in the prefix, which may also cut the Job's name short.
  const isIndexed = annotations?.['batch.kubernetes.io/job-completion-index'] !== undefined;
  const job =
    ownerReferences?.find(({ kind }) => kind === 'Job')?.name ?? labelOf(pod, 'batch.kubernetes.io/job-name');
  const prefix = !isIndexed ? generateName : job ? `${job}-` : generateName?.replace(/\d+-$/, '');
  // Strip the generated suffix: a template hash, or a CronJob's timestamp and optional index.
  const generated = prefix?.replace(hash === undefined ? /(-\d{8,}(-\d+)?)?-$/ : `-${hash}-`, '');
  // Labels such as `app` are not used, because different workloads may share them.
  const found = owner ?? generated ?? name;
  if (!found || !/^[\w.-]+$/.test(found))
    throw new SkipError(`it has no name to go by; give it ${PREFIX}application`);
  return found.slice(0, 130);
}

/** Such a pod is not renamed, because writes may already be queued under the name of its revision. */
export function revisionWarnings(pod: Pod): string[] {
  return Object.entries(REVISION_LABELS).flatMap(([revision, lasting]) => {
    const name = labelOf(pod, revision) && labelOf(pod, lasting);
    return name ? `each rollout gets a new queue and new recordings; set ${PREFIX}application: ${name}` : [];
  });
}
