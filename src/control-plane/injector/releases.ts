// Finds the releases of Sqoin's chart in a cluster, and the namespaces that each one serves, from their webhook configurations.
import { z } from 'zod';
import {
  listAll,
  objectSchema,
  type KubernetesApi,
  type Metadata,
  type ReadOptions,
} from './kubernetes-api.js';
import { PREFIX } from './pod.js';

export const selectorSchema = z.object({
  matchLabels: z.record(z.string(), z.string()).default({}),
  matchExpressions: z
    .array(
      z.object({
        key: z.string(),
        operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']),
        values: z.array(z.string()).default([]),
      }),
    )
    .default([]),
});
export type LabelSelector = z.output<typeof selectorSchema>;

const webhookSchema = z.object({
  failurePolicy: z.string(),
  namespaceSelector: selectorSchema,
  clientConfig: z.object({
    service: z.object({ name: z.string(), namespace: z.string() }).optional(),
    caBundle: z.string().default(''),
  }),
});
const configurationSchema = objectSchema.extend({ webhooks: z.array(webhookSchema).default([]) });

export interface Release {
  name: string;
  namespace: string;
  /** The name of the injector's Service and Deployment. */
  injector: string;
  /** The namespaces that have the release's Secret and ConfigMap. */
  namespaces: string[];
  /** The namespaces whose pods the API server sends to the injector. */
  namespaceSelector: LabelSelector;
  failurePolicy: string;
  caBundle: string;
}

/** An injector outside the cluster is called by URL and has no Service, so it is left out. */
export async function findReleases(api: KubernetesApi, options?: ReadOptions): Promise<Release[]> {
  const path = '/apis/admissionregistration.k8s.io/v1/mutatingwebhookconfigurations';
  const labelSelector = 'app.kubernetes.io/name=sqoin,app.kubernetes.io/component=injector';
  const configurations = await listAll(api, path, configurationSchema, { ...options, labelSelector });
  return configurations.flatMap(({ metadata: { labels, annotations }, webhooks: [webhook] }) => {
    if (!webhook?.clientConfig.service) return [];
    const { service, caBundle } = webhook.clientConfig;
    return {
      name: labels['app.kubernetes.io/instance'] ?? service.name,
      namespace: service.namespace,
      injector: service.name,
      namespaces: annotations[`${PREFIX}namespaces`]?.split(',') ?? [service.namespace],
      namespaceSelector: webhook.namespaceSelector,
      failurePolicy: webhook.failurePolicy,
      caBundle: Buffer.from(caBundle, 'base64').toString(),
    };
  });
}

export function selects({ matchLabels, matchExpressions }: LabelSelector, { labels }: Metadata): boolean {
  return (
    Object.entries(matchLabels).every(([key, value]) => labels[key] === value) &&
    matchExpressions.every(({ key, operator, values }) => {
      const value = labels[key];
      if (operator === 'In' || operator === 'NotIn')
        return (value !== undefined && values.includes(value)) === (operator === 'In');
      return (value !== undefined) === (operator === 'Exists');
    })
  );
}

/** The releases that both list a namespace and are sent its pods. No other release may inject those pods. */
export const ownersOf = (namespace: Metadata, releases: readonly Release[]): Release[] =>
  releases.filter(
    ({ namespaces, namespaceSelector }) =>
      namespaces.includes(namespace.name) && selects(namespaceSelector, namespace),
  );
