import { parseDocument } from 'yaml';
import { HIDES_LOCAL_REPLIES } from '../../engines/envoy-config/bootstrap.js';
import { formatPath, type JsonPath } from '../../foundation/json/value.js';
import { ENVOY, SIDECAR, envoyOf, sidecarOf, standbyOf, volumesOf, type Plan } from './containers.js';
import { podSchema, type Addition, type Pod } from './pod.js';
import type { InjectorSettings } from './settings.js';
import { PREFIX, Skip, wishesOf } from './pod-annotations.js';

export type Injection =
  | { result: 'injected'; additions: Addition[]; warnings: string[] }
  /** `unasked` and `present` are as it should be. `skipped` is news to whoever wrote the pod. */
  | { result: 'unasked' | 'present' | 'skipped'; reason: string; additions: Addition[] };

const ISTIO_PROXY_CONFIG = 'proxy.istio.io/config';
const ISTIO_UNTOUCHED_PORTS = 'traffic.sidecar.istio.io/excludeInboundPorts';

/** What to add to a pod or a pod template. `owner` is the name of the workload, where that is known. */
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
    const { wishes, warnings } = wishesOf(pod);
    const isNative = (wishes['native-sidecar'] ?? String(settings.nativeSidecar)) === 'true';
    const plan = {
      settings,
      wishes,
      isNative,
      hasPodLimits: Boolean(pod.spec.resources?.limits),
      application: wishes.application ?? applicationOf(pod, owner),
    };
    checkFit(pod, plan);
    return { result: 'injected', additions: additionsFor(pod, plan), warnings };
  } catch (error) {
    if (!(error instanceof Skip)) throw error;
    return {
      result: 'skipped',
      reason: error.message,
      additions: toMetadata(pod, 'annotations', { [`${PREFIX}status`]: `skipped: ${error.message}` }),
    };
  }
}

const namesIn = ({ spec }: Pod): string[] =>
  [...spec.containers, ...(spec.initContainers ?? []), ...(spec.volumes ?? [])].map(({ name }) => name);

/** It names the pod's part of a shared store, so it must stay the same through a rollout. */
function applicationOf({ metadata }: Pod, owner: string | undefined): string {
  const { labels, name, generateName } = metadata ?? {};
  const label = (key: string) => (typeof labels?.[key] === 'string' && labels[key]) || undefined;
  const hash = label('pod-template-hash') ?? label('rollouts-pod-template-hash');
  // The pods of a CronJob have its time in their names, and perhaps an index.
  const generated = generateName?.replace(hash === undefined ? /(-\d{8,}(-\d+)?)?-$/ : `-${hash}-`, '');
  // The workload's name, and not its labels, which its siblings may share.
  const found = owner ?? generated ?? name;
  if (!found || !/^[\w.-]+$/.test(found))
    throw new Skip(`it has no name to go by; give it ${PREFIX}application`);
  return found.slice(0, 130);
}

function checkFit(pod: Pod, { settings: { ports }, wishes, isNative }: Plan): void {
  const { spec } = pod;
  if (spec.hostNetwork)
    throw new Skip("it uses the node's network, where the sidecar's ports are not its own");
  if (spec.os?.name === 'windows') throw new Skip('it runs on Windows');
  if (!isNative && (spec.restartPolicy ?? 'Always') !== 'Always')
    throw new Skip('only a native sidecar lets it complete');
  const name = namesIn(pod).find((one) => [SIDECAR, ENVOY, 'sqoin-config', 'sqoin-data'].includes(one));
  if (name) throw new Skip(`it has a container or volume named ${name}`);
  const needed = wishes.upstream === undefined ? [ports.extproc, ports.http] : Object.values(ports);
  const declared = [...spec.containers, ...(spec.initContainers ?? [])].flatMap(
    (container) => container.ports ?? [],
  );
  const taken = declared.find(({ containerPort }) => needed.includes(containerPort));
  if (taken) throw new Skip(`it uses port ${taken.containerPort}, which the sidecar needs`);
}

function additionsFor(pod: Pod, plan: Plan): Addition[] {
  const { settings, wishes, isNative } = plan;
  const { upstream } = wishes;
  const containers = [sidecarOf(plan), ...(upstream === undefined ? [] : [envoyOf(plan, upstream)])];
  // A mesh has a wiring for the first two, and so passes over a pod that has its own Envoy.
  const wiring = upstream === undefined ? (standbyOf(plan) ? 'standby' : 'true') : 'with-envoy';
  const pulled = pod.spec.imagePullSecrets?.map(({ name }) => name) ?? [];
  return [
    ...toMetadata(pod, 'labels', { [`${PREFIX}injected`]: wiring }),
    ...toMetadata(pod, 'annotations', {
      [`${PREFIX}status`]: 'injected',
      ...istioAnnotations(pod, settings),
    }),
    // First, so that other init containers can already call through it.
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
  // Probes and scrapes then work under strict mutual TLS too.
  const untouched = {
    [ISTIO_UNTOUCHED_PORTS]: [existing(ISTIO_UNTOUCHED_PORTS), ports.http].filter(Boolean).join(),
  };
  if (!istio.revealLocalReplies) return untouched;
  const config = parseDocument(existing(ISTIO_PROXY_CONFIG).trim() || '{}');
  try {
    config.setIn(['runtimeValues', HIDES_LOCAL_REPLIES], 'false');
    return { ...untouched, [ISTIO_PROXY_CONFIG]: config.toString({ lineWidth: 0 }) };
  } catch {
    throw new Skip(`${ISTIO_PROXY_CONFIG} is not a YAML map`);
  }
}

/** A pod that asks for the sidecar has metadata and annotations, but perhaps no labels. */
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
