// Finds the pod template in a workload, for `sqoin inject` and for the warnings that `kubectl apply` shows.
import { inject, type Injection, type InjectionContext } from './inject.js';
import { misplacedKeys, misspellingsIn } from './pod-annotations.js';
import { INJECT } from './pod.js';
import type { InjectorSettings } from './settings.js';

export interface Resource {
  kind?: unknown;
  metadata?: {
    name?: unknown;
    labels?: Record<string, unknown> | null;
    annotations?: Record<string, unknown> | null;
  } | null;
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
  if (path.length > 0) {
    const adviceOn = (key: string) => `${key} belongs in ${path.join('.')}.metadata.annotations`;
    const own = { ...metadata?.labels, ...metadata?.annotations };
    let misplaced = misplacedKeys(own, (valueAt(path) as Resource).metadata?.annotations);
    if (injection.result === 'unasked' && metadata?.annotations?.[INJECT] === 'true') {
      injection = { ...injection, result: 'skipped', reason: adviceOn(INJECT), additions: [] };
      misplaced = misplaced.filter((key) => key !== INJECT);
    }
    injection.warnings.push(
      ...misspellingsIn({ annotations: metadata?.annotations }),
      ...misplaced.map(adviceOn),
    );
  }
  return { subject: `${String(kind)} ${owner ?? ''}`.trim(), injection, path };
}
