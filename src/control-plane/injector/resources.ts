// Sizes the added containers so that the API server admits the pod.
import Big from 'big.js';
import type { Bounds, NamespacePolicy } from './namespace-policy.js';
import {
  MIN_ENVOY_MEMORY_BYTES,
  MIN_MEMORY_BYTES,
  SkipError,
  type PodAnnotations,
} from './pod-annotations.js';
import { PREFIX, type Addition, type Pod } from './pod.js';
import {
  RESOURCE_NAMES,
  amountOf,
  greatest,
  least,
  quantityOf,
  rounded,
  sum,
  type Quantity,
  type ResourceName,
} from './quantity.js';
import type { InjectorSettings, Resources } from './settings.js';

export interface Sizes {
  sidecar: Resources;
  envoy: Resources;
  /** Changes to the pod-level resources, where the added containers would not fit in them. */
  additions: Addition[];
  warnings: string[];
}

const ANNOTATION_PREFIXES = { sidecar: '', envoy: 'envoy-' } as const;
type Container = keyof typeof ANNOTATION_PREFIXES;
type Side = 'requests' | 'limits';
interface Size<T = Big> {
  request?: T;
  limit?: T;
}

const ZERO = new Big(0);
/** Where a limit is required and none is given. Each added container runs one thread, so it has no use for a second core. */
const REQUIRED_LIMITS = { cpu: new Big(1), memory: new Big(512 << 20) };
/** Below this limit the sidecar takes long to start, so only a LimitRange or an annotation gives it less. */
const MIN_CHOSEN_CPU = new Big('0.25');

interface Inputs {
  pod: Pod;
  annotations: PodAnnotations;
  settings: InjectorSettings;
  /** This is undefined if the namespace cannot be read, as in `sqoin inject`. The pod is then the only evidence. */
  policy: NamespacePolicy | undefined;
}

export function sizesOf(inputs: Inputs): Sizes {
  const { pod, annotations, settings, policy } = inputs;
  const podLevel = pod.spec.resources;
  const hasPodLimits = Object.keys(podLevel?.limits ?? {}).length > 0;
  const copy = (resources: Resources): Resources => (hasPodLimits ? {} : structuredClone(resources));
  const sizes: Sizes = {
    sidecar: copy(settings.resources),
    envoy: copy(settings.envoy.resources),
    additions: [],
    warnings: [],
  };
  // Envoy is sized first, so that the sidecar gets all that is left under a pod's maximum.
  const containers: Container[] = annotations.upstream === undefined ? ['sidecar'] : ['envoy', 'sidecar'];

  for (const name of RESOURCE_NAMES) {
    const bounds = policy?.[name] ?? { needsLimit: !podLevel && hasLimits(pod, name) };
    // Containers without a size of their own share the pod's limits.
    if (hasPodLimits && !(bounds.min ?? bounds.max ?? bounds.ratio ?? bounds.defaultLimit)) continue;

    const isPodLimited = podLevel?.limits?.[name] !== undefined;
    let room = isPodLimited ? undefined : bounds.podMax?.minus(totalOf(pod, name, 'limits', 'requests'));
    let requested = totalOf(pod, name, 'requests');
    for (const container of containers) {
      const given = givenSize(inputs, container, name, requested);
      const wanted = { request: amountOf(given.request), limit: amountOf(given.limit) };
      const share = container === 'envoy' ? room && rounded(name, room.div(3), 'down') : room;
      const max = least([bounds.max, share && greatest([share, bounds.min])]);
      const size = fit(name, wanted, { ...bounds, max }, chosenLimit(inputs, container, name));
      room = room?.minus(size.limit ?? 0);
      requested = sum([requested, size.request]);
      checkRoom(name, container, size, wanted, room);
      if (
        !policy &&
        container === 'sidecar' &&
        name === 'cpu' &&
        !wanted.limit &&
        size.limit?.lt(MIN_CHOSEN_CPU)
      )
        sizes.warnings.push(
          `the sidecar's CPU limit is only ${quantityOf(name, size.limit)}, in case a quota needs one; set ${PREFIX}cpu-limit`,
        );

      for (const key of ['request', 'limit'] as const) {
        const amount = size[key];
        if (!amount) continue;
        // A value that did not change keeps its spelling.
        const quantity = (wanted[key]?.eq(amount) ? given[key] : undefined) ?? quantityOf(name, amount);
        (sizes[container][`${key}s`] ??= {})[name] = quantity;
        const annotation = `${ANNOTATION_PREFIXES[container]}${name}-${key}` as const;
        if (amountOf(annotations[annotation])?.eq(amount) === false)
          sizes.warnings.push(
            `${PREFIX}${annotation}: ${quantity} is used, to fit ${podLevel ? "the pod's resources" : 'a LimitRange'}`,
          );
      }
    }

    // A LimitRange may force requests on containers that would otherwise share the pod's.
    for (const side of ['requests', 'limits'] as const) {
      if (!amountOf(podLevel?.[side]?.[name])?.lt(requested)) continue;
      const value = quantityOf(name, requested);
      sizes.additions.push({ path: ['spec', 'resources', side, name], value });
      sizes.warnings.push(`spec.resources.${side}.${name}: ${value} is used, to fit a LimitRange`);
    }
  }
  return sizes;
}

/** The size that a container would have in a namespace without bounds. `requested` is the sum for the containers before it. */
function givenSize(
  { pod, annotations, settings, policy }: Inputs,
  container: Container,
  name: ResourceName,
  requested: Big,
): Size<Quantity> {
  const { requests, limits } = container === 'envoy' ? settings.envoy.resources : settings.resources;
  let size: Size<Quantity> = { request: requests?.[name], limit: limits?.[name] };
  // If nothing better is known, the sidecar's annotations are taken as sizes that the namespace admits for Envoy too.
  if (!policy) size = overlay(size, annotatedSize(annotations, 'sidecar', name));
  const annotated = annotatedSize(annotations, container, name);
  size = overlay(size, annotated);

  const podLevel = pod.spec.resources;
  const podLimit = podLevel?.limits?.[name];
  const podRequest = amountOf(podLevel?.requests?.[name] ?? podLimit);
  if (!podRequest) return size;
  // A default request leaves the pod's room to other webhooks, unless a minimum that cannot be read may require it.
  const isKept =
    (annotated.request !== undefined || !policy) && sum([requested, amountOf(size.request)]).lte(podRequest);
  // Kubernetes would take a missing request to equal the limit, and count it against the pod's own.
  return { request: (isKept ? size.request : undefined) ?? '0', limit: podLimit ?? size.limit };
}

function annotatedSize(
  annotations: PodAnnotations,
  container: Container,
  name: ResourceName,
): Size<Quantity> {
  const prefix = ANNOTATION_PREFIXES[container];
  const [request, limit] = [annotations[`${prefix}${name}-request`], annotations[`${prefix}${name}-limit`]];
  if (isAbove(request, limit))
    throw new SkipError(`${PREFIX}${prefix}${name}-request is above ${PREFIX}${prefix}${name}-limit`);
  return { request, limit };
}

function isAbove(request: Quantity | undefined, limit: Quantity | undefined): boolean {
  const high = amountOf(limit);
  return high !== undefined && amountOf(request)?.gt(high) === true;
}

/** Kubernetes rejects a request above its limit, so a default that conflicts with a given value is moved to match it. */
function overlay(defaults: Size<Quantity>, given: Size<Quantity>): Size<Quantity> {
  const [request, limit] = [given.request ?? defaults.request, given.limit ?? defaults.limit];
  if (!isAbove(request, limit)) return { request, limit };
  return given.request === undefined ? { request: limit, limit } : { request, limit: request };
}

/** Returns the size nearest to `wanted` that is within the bounds. `chosen` is the limit to use if one is required. */
function fit(name: ResourceName, wanted: Size, bounds: Bounds, chosen: Big): Size {
  const { min, max, ratio, defaultLimit, needsLimit, needsRequest } = bounds;
  let limit = wanted.limit;
  // Under a ratio a high default limit would force a high request, so the default is not used.
  if (!limit && (needsLimit || max || ratio || defaultLimit))
    limit = greatest([wanted.request, (ratio ? undefined : defaultLimit) ?? chosen]);
  limit &&= least([greatest([limit, min]), max]);
  const forRatio = limit && ratio && rounded(name, limit.div(ratio), 'up');
  const request = greatest([wanted.request ?? (needsRequest ? ZERO : undefined), min, forRatio]);
  return { request: request && least([request, limit]), limit };
}

function checkRoom(
  name: ResourceName,
  container: Container,
  { limit }: Size,
  wanted: Size,
  room: Big | undefined,
): void {
  const memory = container === 'envoy' ? MIN_ENVOY_MEMORY_BYTES : MIN_MEMORY_BYTES;
  const isLowered = limit !== undefined && !wanted.limit?.lte(limit);
  if (room?.lt(0) || (isLowered && limit.lt(name === 'cpu' ? '0.001' : memory)))
    throw new SkipError(
      `the namespace's LimitRange leaves too little ${name} for the ${container} container`,
    );
}

/** A CPU limit follows the application's own, so that a small pod does not use up its namespace's quota. Envoy gets half as much. */
function chosenLimit({ pod, policy }: Inputs, container: Container, name: ResourceName): Big {
  if (name === 'memory') return REQUIRED_LIMITS.memory;
  const own = greatest(pod.spec.containers.map(({ resources }) => amountOf(resources?.limits?.cpu)));
  const full = own?.lt(REQUIRED_LIMITS.cpu) ? own : REQUIRED_LIMITS.cpu;
  const share = container === 'envoy' ? rounded(name, full.div(2), 'down') : full;
  // A maximum that cannot be read may be as low as the application's limit.
  const floor = !policy && full.lt(MIN_CHOSEN_CPU) ? full : MIN_CHOSEN_CPU;
  return share.lt(floor) ? floor : share;
}

/** A pod in which every container has a limit may be in a namespace that requires one. */
const hasLimits = ({ spec }: Pod, name: ResourceName): boolean =>
  spec.containers.length > 0 &&
  spec.containers.every(({ resources }) => resources?.limits?.[name] !== undefined);

/** What the pod's own containers need at their peak. Each counts with the first of `sides` that it states. */
function totalOf({ spec }: Pod, name: ResourceName, ...sides: Side[]): Big {
  const amountIn = ({ resources }: Pod['spec']['containers'][number]) =>
    sides.map((side) => amountOf(resources?.[side]?.[name])).find(Boolean);
  let [running, peak] = [ZERO, ZERO];
  for (const container of spec.initContainers ?? []) {
    const total = sum([running, amountIn(container)]);
    if (container.restartPolicy === 'Always') running = total;
    if (total.gt(peak)) peak = total;
  }
  const steady = sum([running, ...spec.containers.map(amountIn)]);
  return steady.gt(peak) ? steady : peak;
}
