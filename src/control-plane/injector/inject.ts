import { parseDocument } from 'yaml';
import { HIDES_LOCAL_REPLIES } from '../../engines/envoy-config/bootstrap.js';
import { formatPath, type JsonPath } from '../../foundation/json/value.js';
import { applicationOf, revisionWarnings } from './application.js';
import {
  ENVOY,
  SIDECAR,
  VOLUMES,
  envoyOf,
  sidecarOf,
  standbyOf,
  volumesOf,
  type InjectionPlan,
} from './containers.js';
import type { NamespacePolicy } from './namespace-policy.js';
import { SkipError, asksForSidecar, misspellingsIn, readAnnotations } from './pod-annotations.js';
import { INJECT, INJECTED, STATUS, WARNINGS, podSchema, type Addition, type Pod } from './pod.js';
import { sizesOf } from './resources.js';
import { ISTIO_USER, type InjectorSettings } from './settings.js';

export type Injection = { additions: Addition[]; warnings: string[] } & (
  | { result: 'injected' }
  /** `unasked` (not annotated) and `present` (already injected) are normal. `skipped` is reported as a warning. */
  | { result: 'unasked' | 'present' | 'skipped'; reason: string }
);

export interface InjectionContext {
  /** The workload's name, if it is known. */
  owner?: string;
  /** The pod's namespace asks for the sidecar in every pod that does not refuse it. */
  namespaceOptsIn?: boolean;
  /** This is undefined if the namespace cannot be read. */
  policy?: NamespacePolicy;
  /** More warnings, which apply only if the pod is injected. */
  notes?: readonly string[];
}

const ISTIO_PROXY_CONFIG = 'proxy.istio.io/config';
const ISTIO_UNTOUCHED_PORTS = 'traffic.sidecar.istio.io/excludeInboundPorts';

/** Works out what to add to a pod or a pod template. A second call on the result changes nothing. */
export function inject(
  object: unknown,
  settings: InjectorSettings,
  context: InjectionContext = {},
): Injection {
  const parsed = podSchema.safeParse(object);
  if (!parsed.success) {
    const place = formatPath((parsed.error.issues[0]?.path ?? []) as JsonPath);
    return skipped(object, `${place} is not as in a pod`);
  }
  const pod = parsed.data;
  const warnings = misspellingsIn(pod.metadata);
  if (pod.metadata?.labels?.[INJECTED] !== undefined && namesIn(pod).includes(SIDECAR))
    return { result: 'present', reason: 'it has the sidecar already', additions: [], warnings: [] };
  if (!asksForSidecar(pod.metadata?.annotations ?? {}, context.namespaceOptsIn)) {
    const additions = toMetadata(pod, { annotations: warningAnnotation(warnings) });
    return { result: 'unasked', reason: `it has no ${INJECT}: "true"`, additions, warnings };
  }
  try {
    const annotations = readAnnotations(pod);
    const plan = {
      settings,
      annotations,
      isNative: (annotations['native-sidecar'] ?? String(settings.nativeSidecar)) === 'true',
      application: annotations.application ?? applicationOf(pod, context.owner),
      user: userOf(pod, settings, context.policy),
      sizes: sizesOf({ pod, annotations, settings, policy: context.policy }),
    };
    checkFit(pod, plan);
    warnings.push(...plan.sizes.warnings, ...(context.notes ?? []));
    if (annotations.application === undefined) warnings.push(...revisionWarnings(pod));
    return { result: 'injected', additions: additionsFor(pod, plan, warnings), warnings };
  } catch (error) {
    if (!(error instanceof SkipError)) throw error;
    return skipped(pod, error.message, warnings);
  }
}

/** Leaves a pod without the sidecar, and writes the reason on it. */
export function skipped(
  object: unknown,
  reason: string,
  warnings: string[] = [],
): Injection & { reason: string } {
  const { data: pod } = podSchema.pick({ metadata: true }).safeParse(object);
  const annotations = { [STATUS]: `skipped: ${reason}`, ...warningAnnotation(warnings) };
  return { result: 'skipped', reason, additions: pod ? toMetadata(pod, { annotations }) : [], warnings };
}

/** A controller discards the warnings that it gets when it creates a pod, so they are also written on the pod. */
const warningAnnotation = (warnings: readonly string[]): Record<string, string> =>
  warnings.length > 0 ? { [WARNINGS]: warnings.join('\n') } : {};

const namesIn = ({ spec }: Pod): string[] =>
  [...spec.containers, ...(spec.initContainers ?? []), ...(spec.volumes ?? [])].map(({ name }) => name);

/** OpenShift admits only the user ids of a namespace's own range, and has given one to the pod before any webhook runs. */
function userOf(
  { metadata, spec }: Pod,
  { runAsUser }: InjectorSettings,
  policy?: NamespacePolicy,
): InjectionPlan['user'] {
  if (runAsUser === null) return {};
  const isOpenShift = metadata?.annotations?.['openshift.io/scc'] !== undefined;
  const own = spec.containers[0]?.securityContext?.runAsUser ?? spec.securityContext?.runAsUser;
  const assigned = policy?.assignedUser ?? (isOpenShift && own !== ISTIO_USER ? own : undefined);
  return assigned ? { runAsUser: assigned } : { runAsUser, runAsGroup: runAsUser };
}

function checkFit(pod: Pod, { settings: { ports }, annotations, isNative }: InjectionPlan): void {
  const { spec } = pod;
  if (spec.hostNetwork)
    throw new SkipError("it uses the node's network, where the sidecar's ports are not its own");
  if (spec.os?.name === 'windows') throw new SkipError('it runs on Windows');
  if (!isNative && (spec.restartPolicy ?? 'Always') !== 'Always')
    throw new SkipError('only a native sidecar lets it complete');
  const name = namesIn(pod).find((one) => [SIDECAR, ENVOY, ...VOLUMES].includes(one));
  if (name) throw new SkipError(`it has a container or volume named ${name}`);
  const needed = annotations.upstream === undefined ? [ports.extproc, ports.http] : Object.values(ports);
  const declared = [...spec.containers, ...(spec.initContainers ?? [])].flatMap(
    (container) => container.ports ?? [],
  );
  const taken = declared.find(({ containerPort }) => needed.includes(containerPort));
  if (taken) throw new SkipError(`it uses port ${taken.containerPort}, which the sidecar needs`);
}

function additionsFor(pod: Pod, plan: InjectionPlan, warnings: readonly string[]): Addition[] {
  const { settings, annotations, isNative } = plan;
  const { upstream } = annotations;
  const containers = [sidecarOf(plan), ...(upstream === undefined ? [] : [envoyOf(plan, upstream)])];
  // The chart's EnvoyFilters select `true` and `standby`, so they skip a pod that has its own Envoy.
  const wiring = upstream === undefined ? (standbyOf(plan) ? 'standby' : 'true') : 'with-envoy';
  const pulled = pod.spec.imagePullSecrets?.map(({ name }) => name) ?? [];
  return [
    ...toMetadata(pod, {
      labels: { [INJECTED]: wiring },
      annotations: {
        [STATUS]: 'injected',
        ...warningAnnotation(warnings),
        ...istioAnnotations(pod, settings),
      },
    }),
    ...plan.sizes.additions,
    // Native sidecars go first, so that the pod's other init containers can already call through them.
    ...(isNative
      ? toList(pod, 'initContainers', containers, 'start')
      : toList(pod, 'containers', containers, 'end')),
    ...toList(pod, 'volumes', volumesOf(plan), 'end'),
    ...toList(
      pod,
      'imagePullSecrets',
      settings.imagePullSecrets.filter((name) => !pulled.includes(name)).map((name) => ({ name })),
      'end',
    ),
  ];
}

function istioAnnotations({ metadata }: Pod, { istio, ports }: InjectorSettings): Record<string, string> {
  if (!istio.enabled) return {};
  const existing = (key: string) =>
    typeof metadata?.annotations?.[key] === 'string' ? metadata.annotations[key] : '';
  // Istio does not intercept the HTTP port, so that probes and metric scrapes work under strict mutual TLS.
  const listed = existing(ISTIO_UNTOUCHED_PORTS).split(',').filter(Boolean);
  const untouched = { [ISTIO_UNTOUCHED_PORTS]: [...new Set([...listed, String(ports.http)])].join() };
  if (!istio.revealLocalReplies) return untouched;
  const config = parseDocument(existing(ISTIO_PROXY_CONFIG).trim() || '{}');
  try {
    config.setIn(['runtimeValues', HIDES_LOCAL_REPLIES], 'false');
    return { ...untouched, [ISTIO_PROXY_CONFIG]: config.toString({ lineWidth: 0 }) };
  } catch {
    throw new SkipError(`${ISTIO_PROXY_CONFIG} is not a YAML map`);
  }
}

/** JSON Patch cannot add to a map that does not exist, so a missing one is added whole. */
function toMetadata(
  { metadata }: Pick<Pod, 'metadata'>,
  parts: { labels?: Record<string, string>; annotations: Record<string, string> },
): Addition[] {
  const filled = Object.entries(parts).filter(([, values]) => Object.keys(values).length > 0);
  if (!metadata) return filled.length > 0 ? [{ path: ['metadata'], value: parts }] : [];
  return filled.flatMap(([part, values]): Addition[] =>
    metadata[part as keyof typeof parts]
      ? Object.entries(values).map(([key, value]) => ({ path: ['metadata', part, key], value }))
      : [{ path: ['metadata', part], value: values }],
  );
}

function toList(
  { spec }: Pod,
  list: 'containers' | 'initContainers' | 'volumes' | 'imagePullSecrets',
  items: object[],
  where: 'start' | 'end',
): Addition[] {
  const length = spec[list]?.length;
  if (length === undefined) return items.length > 0 ? [{ path: ['spec', list], value: items }] : [];
  return items.map((value, index) => ({
    path: ['spec', list, index + (where === 'end' ? length : 0)],
    value,
  }));
}
