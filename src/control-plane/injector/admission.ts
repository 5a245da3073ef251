import { z } from 'zod';
import { messageOf } from '../../foundation/util/errors.js';
import { inject, type Injection } from './inject.js';
import type { InjectorSettings } from './settings.js';

const reviewSchema = z.object({
  apiVersion: z.string().default('admission.k8s.io/v1'),
  request: z.object({
    uid: z.string(),
    kind: z.object({ kind: z.string() }).optional(),
    operation: z.string().default('CREATE'),
    namespace: z.string().optional(),
    object: z.unknown().optional(),
  }),
});

export interface ReviewOutcome {
  reply: object;
  namespace: string | undefined;
  result: Injection['result'] | 'failed';
  reason: string | undefined;
  warnings: string[];
}

/** Answers an AdmissionReview, or returns undefined for any other body. The pod is allowed even if injection fails. */
export function reviewAdmission(body: unknown, settings: InjectorSettings): ReviewOutcome | undefined {
  const review = reviewSchema.safeParse(body);
  if (!review.success) return undefined;
  const { apiVersion, request } = review.data;
  const { uid, kind, operation, namespace, object } = request;

  const isElsewhere = namespace !== undefined && settings.namespaces?.includes(namespace) === false;
  let outcome: Injection | { result: 'failed'; reason: string; additions: [] };
  try {
    const isNewPod = operation === 'CREATE' && (kind?.kind ?? 'Pod') === 'Pod';
    outcome = isNewPod
      ? inject(object, isElsewhere ? { ...settings, standby: undefined, hosts: undefined } : settings)
      : { result: 'unasked', reason: 'it is no new pod', additions: [] };
  } catch (error) {
    outcome = { result: 'failed', reason: messageOf(error), additions: [] };
  }
  const { result, additions } = outcome;
  const reason = outcome.result === 'injected' ? undefined : outcome.reason;
  const warnings =
    outcome.result === 'injected'
      ? outcome.warnings
      : result === 'skipped' || result === 'failed'
        ? [`Sqoin was not injected: ${outcome.reason}`]
        : [];
  if (result === 'injected' && isElsewhere) {
    warnings.push(
      `${namespace} is not in the namespaces of Sqoin's chart, so this pod has neither its routes nor its Redis`,
    );
  }
  const patch = additions.map(({ path, value }) => ({ op: 'add', path: pointerTo(path), value }));
  const response = {
    uid,
    allowed: true,
    ...(patch.length > 0 && {
      patchType: 'JSONPatch',
      patch: Buffer.from(JSON.stringify(patch)).toString('base64'),
    }),
    ...(warnings.length > 0 && { warnings }),
    ...(reason !== undefined && { auditAnnotations: { reason } }),
  };
  return { reply: { apiVersion, kind: 'AdmissionReview', response }, namespace, result, reason, warnings };
}

const pointerTo = (path: readonly (string | number)[]): string =>
  path.map((step) => `/${String(step).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');
