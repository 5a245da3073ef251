import { z } from 'zod';
import { messageOf } from '../../foundation/util/errors.js';
import { skipped, type Injection } from './inject.js';
import type { NamespacePolicy } from './namespace-policy.js';
import { injectOrRebuild } from './reinvocation.js';
import type { InjectorSettings } from './settings.js';
import { injectWorkload } from './workload.js';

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

export interface ReviewContext {
  /** The API server has matched the label by which a namespace asks for the sidecar in all its pods. */
  namespaceOptsIn?: boolean;
  /** Resolves with undefined if the namespace cannot be read. */
  policyOf?: (namespace: string) => Promise<NamespacePolicy | undefined>;
}

export interface ReviewOutcome {
  reply: object;
  namespace: string | undefined;
  /** `checked` is the result for a workload, which is never changed. */
  result: Injection['result'] | 'failed' | 'checked';
  reason: string | undefined;
  warnings: string[];
}

type Decision = Pick<Injection, 'additions' | 'warnings'> &
  Pick<ReviewOutcome, 'result'> & { reason?: string };

/** Answers an AdmissionReview, or returns undefined for any other body. The object is allowed even if injection fails. */
export async function reviewAdmission(
  body: unknown,
  settings: InjectorSettings,
  { namespaceOptsIn, policyOf }: ReviewContext = {},
): Promise<ReviewOutcome | undefined> {
  const review = reviewSchema.safeParse(body);
  if (!review.success) return undefined;
  const { apiVersion, request } = review.data;
  const { uid, kind, operation, namespace, object } = request;
  const isPod = (kind?.kind ?? 'Pod') === 'Pod';

  async function decide(): Promise<Decision> {
    if (isPod && operation !== 'CREATE') return ignored('it is no new pod');
    const policy = namespace === undefined ? undefined : await policyOf?.(namespace);
    if (policy?.owner !== undefined && policy.owner !== settings.release)
      return ignored(`its namespace belongs to the release ${policy.owner}`);

    const isElsewhere = namespace !== undefined && settings.namespaces?.includes(namespace) === false;
    const given = isElsewhere ? { ...settings, standby: undefined, hosts: settings.defaultHosts } : settings;
    const notes = isElsewhere
      ? [
          `${namespace} is not in the namespaces of Sqoin's chart, so this pod has neither its routes nor its Redis`,
        ]
      : [];
    const context = { namespaceOptsIn, policy, notes };
    if (isPod) return injectOrRebuild(object, given, context);
    const { injection } =
      injectWorkload(object, given, { ...context, namespaceOptsIn: policy?.optsIn }) ?? {};
    return {
      result: 'checked',
      additions: [],
      warnings: injection ? warningsOf(injection, 'will not be') : [],
    };
  }

  const decision = await decide().catch((error: unknown): Decision => ({
    ...skipped(object, messageOf(error)),
    result: 'failed',
  }));
  const { result, reason } = decision;
  const warnings = warningsOf(decision, 'was not');
  const additions = isPod ? decision.additions : [];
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

const ignored = (reason: string): Decision => ({ result: 'unasked', reason, additions: [], warnings: [] });

const warningsOf = ({ result, reason, warnings }: Decision, tense: string): string[] =>
  result === 'skipped' || result === 'failed'
    ? [`Sqoin ${tense} injected: ${reason}`, ...warnings]
    : warnings;

const pointerTo = (path: readonly (string | number)[]): string =>
  path.map((step) => `/${String(step).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');
