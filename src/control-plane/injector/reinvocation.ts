// The API server calls the webhook again if a later one changes the pod. If that changed Sqoin's annotations, the sidecar is rebuilt.
import { createHash } from 'node:crypto';
import { ENVOY, SIDECAR, VOLUMES } from './containers.js';
import { inject, type Injection, type InjectionContext } from './inject.js';
import { CHECKSUM, PREFIX, WRITTEN, podSchema, type Addition, type Pod } from './pod.js';
import type { InjectorSettings } from './settings.js';

const ADDED = { initContainers: [SIDECAR, ENVOY], containers: [SIDECAR, ENVOY], volumes: VOLUMES };

/** A pod from `sqoin inject` has no checksum, and is never rebuilt. */
export function injectOrRebuild(
  object: unknown,
  settings: InjectorSettings,
  context: InjectionContext,
): Injection {
  const { data: pod } = podSchema.safeParse(object);
  const injection = inject(object, settings, context);
  if (!pod) return injection;
  const checksum = checksumOf(pod);
  const stamped = (one: Injection, before: Addition[] = []): Injection => {
    const stamp =
      one.result === 'injected' ? [{ path: ['metadata', 'annotations', CHECKSUM], value: checksum }] : [];
    return { ...one, additions: [...before, ...one.additions, ...stamp] };
  };
  const recorded = pod.metadata?.annotations?.[CHECKSUM];
  if (injection.result !== 'present' || recorded === undefined || recorded === checksum)
    return stamped(injection);

  // The parsed pod has only the fields that the injector reads, so the lists are taken from the original.
  const bare = withoutSidecar(object as Pod);
  const removals = [
    ...(['labels', 'annotations'] as const).map((part) => ({
      path: ['metadata', part],
      value: bare.metadata[part],
    })),
    ...(Object.keys(ADDED) as (keyof typeof ADDED)[]).map((list) => ({
      path: ['spec', list],
      value: bare.spec[list],
    })),
  ];
  return stamped(inject(bare, settings, context), removals);
}

function checksumOf({ metadata }: Pod): string {
  const own = Object.entries(metadata?.annotations ?? {})
    .filter(([key]) => key.startsWith(PREFIX) && !WRITTEN.includes(key))
    .map((entry) => JSON.stringify(entry));
  return createHash('sha256').update(own.sort().join()).digest('hex').slice(0, 16);
}

function withoutSidecar({ metadata, spec }: Pod) {
  const kept = (map: Record<string, unknown> | null | undefined) =>
    Object.fromEntries(Object.entries(map ?? {}).filter(([key]) => !WRITTEN.includes(key)));
  const rest = (list: keyof typeof ADDED) =>
    (spec[list] ?? []).filter(({ name }) => !ADDED[list].includes(name));
  return {
    metadata: { ...metadata, labels: kept(metadata?.labels), annotations: kept(metadata?.annotations) },
    spec: {
      ...spec,
      initContainers: rest('initContainers'),
      containers: rest('containers'),
      volumes: rest('volumes'),
    },
  };
}
