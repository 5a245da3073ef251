// Finds the EnvoyExtensionPolicies that displace Sqoin's. Envoy Gateway applies only one policy to a route.
import { fail, ok, warn, type Diagnosis } from './diagnosis.js';

/** The API path that lists the policies of every namespace. It gives a 404 in a cluster without Envoy Gateway. */
export const EXTENSION_POLICIES_PATH = '/apis/gateway.envoyproxy.io/v1alpha1/envoyextensionpolicies';

interface Reference {
  name: string;
  namespace?: string;
}

export interface ExtensionPolicy {
  metadata: Reference & { labels?: Record<string, string>; annotations?: Record<string, string> };
  spec: { mergeType?: string; extProc?: { backendRefs?: Reference[] }[] };
  /** The controller lists each Gateway that the policy reaches, directly or through a route or a selector. */
  status?: {
    ancestors?: {
      ancestorRef: Reference;
      conditions?: { type: string; status: string; reason?: string; message?: string }[];
    }[];
  };
}

const fullName = ({ name, namespace }: Reference, { metadata }: ExtensionPolicy): string =>
  `${namespace ?? metadata.namespace ?? ''}/${name}`;

const processorsOf = (policy: ExtensionPolicy): string[] =>
  (policy.spec.extProc ?? []).flatMap(({ backendRefs = [] }) =>
    backendRefs.map((one) => fullName(one, policy)),
  );

const attachmentsOf = (policy: ExtensionPolicy) =>
  (policy.status?.ancestors ?? []).map(({ ancestorRef, conditions }) => ({
    gateway: fullName(ancestorRef, policy),
    accepted: conditions?.find(({ type }) => type === 'Accepted'),
  }));

/** Takes every policy of the cluster, and reports on each one that a Sqoin chart installed. */
export function examineExtensionPolicies(policies: readonly ExtensionPolicy[]): Diagnosis[] {
  return policies
    .filter(({ metadata }) => metadata.labels?.['app.kubernetes.io/name'] === 'sqoin')
    .flatMap((own) => examine(own, policies));
}

function examine(own: ExtensionPolicy, policies: readonly ExtensionPolicy[]): Diagnosis[] {
  const name = fullName(own.metadata, own);
  const [{ gateway, accepted } = {}] = attachmentsOf(own);
  const [processor = ''] = processorsOf(own);
  if (!accepted) {
    const advice = 'Check that its Gateway exists, and that Envoy Gateway is running.';
    return [warn(`Envoy Gateway has not taken up the policy ${name}`, advice)];
  }
  // A policy that loses a conflict is listed below through the one that won, unless that one calls Sqoin too.
  if (accepted.status !== 'True' && accepted.reason !== 'Conflicted') {
    const advice = 'Correct envoyGateway in the values of the chart.';
    return [fail(`Envoy Gateway refuses the policy ${name}: ${accepted.message ?? ''}`, advice)];
  }

  const problems = policies.flatMap((policy) => {
    const attachment = attachmentsOf(policy).find((one) => one.gateway === gateway);
    const state = attachment?.accepted;
    if (policy === own || !state || state.reason === 'Conflicted') return [];
    if (policy.metadata.annotations?.['sqoin.io/bypass'] === 'true') return [];
    const other = fullName(policy.metadata, policy);
    if (!keepsProcessor(policy, processor)) {
      const advice = `Add the extProc entry of ${name} to it, or annotate it with sqoin.io/bypass: "true".`;
      return [fail(`the policy ${other} displaces Sqoin on the Gateway ${gateway ?? ''}`, advice)];
    }
    const advice = 'If it lacks a ReferenceGrant, list its namespace in envoyGateway.routeNamespaces.';
    return state.status === 'True'
      ? []
      : [fail(`Envoy Gateway refuses the policy ${other}: ${state.message ?? ''}`, advice)];
  });
  return problems.length > 0 ? problems : [ok(`no policy displaces Sqoin on the Gateway ${gateway ?? ''}`)];
}

/** A merge, which Envoy Gateway has from 1.9, keeps the Gateway's `extProc` list unless the policy has its own. */
function keepsProcessor(policy: ExtensionPolicy, processor: string): boolean {
  return policy.spec.extProc ? processorsOf(policy).includes(processor) : policy.spec.mergeType !== undefined;
}
