// Finds the pod template in a workload, for `sqoin inject` and for the warnings that `kubectl apply` shows.
import { inject, type Injection, type InjectionContext } from './inject.js';
import { INJECT } from './pod.js';
import type { InjectorSettings } from './settings.js';

export interface Resource {
  kind?: unknown;
  metadata?: { name?: unknown; annotations?: Record<string, unknown> | null } | null;
  items?: unknown;
}

export interface PodReport {
  /** Such as `Deployment shop`. */
  subject: string;
  injection: Injection;
  /** Where the pod template is in the resource. The paths of the additions start there. */
  path: (string | number)[];
}

/** Where a resource, built-in or custom, keeps its pod template: in a workload, a CronJob or a PodTemplate. */
const TEMPLATE_PATHS = [['spec', 'template'], ['spec', 'jobTemplate', 'spec', 'template'], ['template']];

/** Returns undefined for a resource that is no pod and has no pod template. */
export function injectWorkload(
  resource: unknown,
  settings: InjectorSettings,
  context: InjectionContext = {},
): PodReport | undefined {
  const { kind, metadata } = (resource ?? {}) as Resource;
  const valueAt = (path: readonly string[]) =>
    path.reduce<unknown>(
      (holder, key) => (holder as Record<string, unknown> | null | undefined)?.[key],
      resource,
    );
  const path =
    kind === 'Pod' ? [] : TEMPLATE_PATHS.find((one) => valueAt([...one, 'spec', 'containers']) !== undefined);
  if (!path) return undefined;

  const owner = typeof metadata?.name === 'string' ? metadata.name : undefined;
  let injection = inject(valueAt(path), settings, { ...context, owner });
  if (injection.result === 'unasked' && metadata?.annotations?.[INJECT] === 'true' && path.length > 0) {
    const reason = `${INJECT} belongs in ${path.join('.')}.metadata.annotations`;
    injection = { ...injection, result: 'skipped', reason, additions: [] };
  }
  return { subject: `${String(kind)} ${owner ?? ''}`.trim(), injection, path };
}
