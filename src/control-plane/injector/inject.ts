import { parseDocument } from 'yaml';
import { HIDES_LOCAL_REPLIES } from '../../engines/envoy-config/bootstrap.js';
import { formatPath, type JsonPath } from '../../foundation/json/value.js';
import {
  ENVOY,
  SIDECAR,
  envoyOf,
  sidecarOf,
  standbyOf,
  volumesOf,
  type InjectionPlan,
} from './containers.js';
import { podSchema, type Addition, type Pod } from './pod.js';
import type { InjectorSettings } from './settings.js';
import { PREFIX, SkipError, readAnnotations } from './pod-annotations.js';

export type Injection =
  | { result: 'injected'; additions: Addition[]; warnings: string[] }
  /** `unasked` (not annotated) and `present` (already injected) are normal. `skipped` is reported as a warning. */
  | { result: 'unasked' | 'present' | 'skipped'; reason: string; additions: Addition[] };

const ISTIO_PROXY_CONFIG = 'proxy.istio.io/config';
const ISTIO_UNTOUCHED_PORTS = 'traffic.sidecar.istio.io/excludeInboundPorts';

/** Works out what to add to a pod or a pod template. `owner` is the workload's name, if it is known. */
export function inject(object: unknown, settings: InjectorSettings, owner?: string): Injection {
  const parsed = podSchema.safeParse(object);
  if (!parsed.success) {
    const place = formatPath((parsed.error.issues[0]?.path ?? []) as JsonPath);
    return { result: 'skipped', reason: `${place} is not as in a pod`, additions: [] };
  }
  const pod = parsed.data;
  const asked = pod.metadata?.annotations?.[`${PREFIX}inject`];
  if (asked === undefined || asked === 'false')
    return { result: 'unasked', reason: `it has no ${PREFIX}inject: "true"`, additions: [] };
  if (pod.metadata?.labels?.[`${PREFIX}injected`] !== undefined && namesIn(pod).includes(SIDECAR)) {
    return { result: 'present', reason: 'it has the sidecar already', additions: [] };
  }
  try {
    const { annotations, warnings } = readAnnotations(pod);
    const isNative = (annotations['native-sidecar'] ?? String(settings.nativeSidecar)) === 'true';
    const plan = {
      settings,
      annotations,
      isNative,
      hasPodLimits: Boolean(pod.spec.resources?.limits),
      application: annotations.application ?? applicationOf(pod, owner),
    };
    checkFit(pod, plan);
    return { result: 'injected', additions: additionsFor(pod, plan), warnings };
  } catch (error) {
    if (!(error instanceof SkipError)) throw error;
    return {
      result: 'skipped',
      reason: error.message,
      additions: toMetadata(pod, 'annotations', { [`${PREFIX}status`]: `skipped: ${error.message}` }),
    };
  }
}

const namesIn = ({ spec }: Pod): string[] =>
  [...spec.containers, ...(spec.initContainers ?? []), ...(spec.volumes ?? [])].map(({ name }) => name);

/** The application name selects the pod's data in a shared store, so it must not change during a rollout. */
function applicationOf({ metadata }: Pod, owner: string | undefined): string {
  const { labels, name, generateName } = metadata ?? {};
  const label = (key: string) => (typeof labels?.[key] === 'string' && labels[key]) || undefined;
  const hash = label('pod-template-hash') ?? label('rollouts-pod-template-hash');
  // Strip the generated suffix: a template hash, or a CronJob's timestamp and optional index.
  const generated = generateName?.replace(hash === undefined ? /(-\d{8,}(-\d+)?)?-$/ : `-${hash}-`, '');
  // Labels such as `app` are not used, because different workloads may share them.
  const found = owner ?? generated ?? name;
  if (!found || !/^[\w.-]+$/.test(found))
    throw new SkipError(`it has no name to go by; give it ${PREFIX}application`);
  return found.slice(0, 130);
}

function checkFit(pod: Pod, { settings: { ports }, annotations, isNative }: InjectionPlan): void {
  const { spec } = pod;
  if (spec.hostNetwork)
    throw new SkipError("it uses the node's network, where the sidecar's ports are not its own");
  if (spec.os?.name === 'windows') throw new SkipError('it runs on Windows');
  if (!isNative && (spec.restartPolicy ?? 'Always') !== 'Always')
    throw new SkipError('only a native sidecar lets it complete');
  const name = namesIn(pod).find((one) => [SIDECAR, ENVOY, 'sqoin-config', 'sqoin-data'].includes(one));
  if (name) throw new SkipError(`it has a container or volume named ${name}`);
  const needed = annotations.upstream === undefined ? [ports.extproc, ports.http] : Object.values(ports);
  const declared = [...spec.containers, ...(spec.initContainers ?? [])].flatMap(
    (container) => container.ports ?? [],
  );
  const taken = declared.find(({ containerPort }) => needed.includes(containerPort));
  if (taken) throw new SkipError(`it uses port ${taken.containerPort}, which the sidecar needs`);
}

function additionsFor(pod: Pod, plan: InjectionPlan): Addition[] {
  const { settings, annotations, isNative } = plan;
  const { upstream } = annotations;
  const containers = [sidecarOf(plan), ...(upstream === undefined ? [] : [envoyOf(plan, upstream)])];
  // The chart's EnvoyFilters select `true` and `standby`, so they skip a pod that has its own Envoy.
  const wiring = upstream === undefined ? (standbyOf(plan) ? 'standby' : 'true') : 'with-envoy';
  const pulled = pod.spec.imagePullSecrets?.map(({ name }) => name) ?? [];
  return [
    ...toMetadata(pod, 'labels', { [`${PREFIX}injected`]: wiring }),
    ...toMetadata(pod, 'annotations', {
      [`${PREFIX}status`]: 'injected',
      ...istioAnnotations(pod, settings),
    }),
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
  const untouched = {
    [ISTIO_UNTOUCHED_PORTS]: [existing(ISTIO_UNTOUCHED_PORTS), ports.http].filter(Boolean).join(),
  };
  if (!istio.revealLocalReplies) return untouched;
  const config = parseDocument(existing(ISTIO_PROXY_CONFIG).trim() || '{}');
  try {
    config.setIn(['runtimeValues', HIDES_LOCAL_REPLIES], 'false');
    return { ...untouched, [ISTIO_PROXY_CONFIG]: config.toString({ lineWidth: 0 }) };
  } catch {
    throw new SkipError(`${ISTIO_PROXY_CONFIG} is not a YAML map`);
  }
}

/** A pod that asks for the sidecar always has `metadata` and annotations, but `labels` may need to be created. */
function toMetadata(
  { metadata }: Pod,
  part: 'labels' | 'annotations',
  values: Record<string, string>,
): Addition[] {
  if (!metadata?.[part]) return [{ path: ['metadata', part], value: values }];
  return Object.entries(values).map(([key, value]) => ({ path: ['metadata', part, key], value }));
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
