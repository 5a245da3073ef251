// What a namespace demands of the containers that are added to its pods.
import type Big from 'big.js';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import type { Log } from '../../foundation/telemetry/log.js';
import { messageOf } from '../../foundation/util/errors.js';
import { optsIn } from './audit.js';
import { listAll, objectSchema, type KubernetesApi, type ReadOptions } from './kubernetes-api.js';
import { amountOf, greatest, least, type ResourceName } from './quantity.js';
import { findReleases, ownersOf } from './releases.js';

/** The tightest bounds that the namespace's LimitRanges and ResourceQuotas put on one resource. */
export interface Bounds {
  min?: Big;
  max?: Big;
  /** The most that all the containers of a pod may have together. */
  podMax?: Big;
  /** The most that a limit may be, as a multiple of its request. */
  ratio?: Big;
  /** The limit that the API server gives to a container that has none. */
  defaultLimit?: Big;
  /** A quota counts this resource, so every container must state its request, or its limit. */
  needsRequest?: boolean;
  needsLimit?: boolean;
}

export interface NamespacePolicy extends Record<ResourceName, Bounds> {
  /** The namespace has the label that asks for the sidecar. */
  optsIn?: boolean;
  /** The first user id that OpenShift allows in the namespace. */
  assignedUser?: number;
  /** The release, as `namespace/name`, that serves a namespace which is not in the injector's own list. */
  owner?: string;
}

const amounts = z.record(z.string(), z.string()).default({});
const limitRangeSchema = z.object({
  spec: z.object({
    limits: z
      .array(
        z.object({
          type: z.string(),
          min: amounts,
          max: amounts,
          default: amounts,
          maxLimitRequestRatio: amounts,
        }),
      )
      .nullish(),
  }),
});
const quotaSchema = z.object({ spec: z.object({ hard: amounts }) });

/** The API server waits 5 s for the webhook, which must answer in time even if it cannot read the namespace. */
const POLICY_TIMEOUT_MS = 2000;
/** The pods of a rollout share one reading of their namespace, and a new LimitRange still applies almost at once. */
const POLICY_TTL_MS = 1000;

/**
 * If a namespace cannot be read, the reader gives its last reading, or undefined if there is none.
 * `listed` are the namespaces that are known to belong to no other release.
 */
export function policyReader(api: KubernetesApi, listed: readonly string[] | undefined, log: Log) {
  const cache = new LRUCache<string, NamespacePolicy>({
    max: 1000,
    ttl: POLICY_TTL_MS,
    fetchMethod: (namespace, lastReading) =>
      readNamespacePolicy(api, namespace, {
        isListed: listed?.includes(namespace) ?? true,
        signal: AbortSignal.timeout(POLICY_TIMEOUT_MS),
      }).catch((error: unknown) => {
        log.warn({ namespace, error: messageOf(error) }, 'The limits of a namespace could not be read');
        return lastReading;
      }),
  });
  return (namespace: string) => cache.fetch(namespace);
}

async function readNamespacePolicy(
  api: KubernetesApi,
  name: string,
  { isListed, ...options }: ReadOptions & { isListed: boolean },
): Promise<NamespacePolicy> {
  const path = `/api/v1/namespaces/${encodeURIComponent(name)}`;
  const [namespace, ranges, quotas, releases] = await Promise.all([
    api.read(path, options),
    listAll(api, `${path}/limitranges`, limitRangeSchema, options),
    listAll(api, `${path}/resourcequotas`, quotaSchema, options),
    isListed ? [] : findReleases(api, options),
  ]);
  const { metadata } = objectSchema.parse(namespace);
  const limits = ranges.flatMap(({ spec }) => spec.limits ?? []);
  const counted = quotas.flatMap(({ spec }) => Object.keys(spec.hard));

  function boundsOf(resource: ResourceName): Bounds {
    const all = (key: Exclude<keyof (typeof limits)[number], 'type'>, ...types: string[]) =>
      limits.filter(({ type }) => types.includes(type)).map((limit) => amountOf(limit[key][resource]));
    return {
      min: greatest(all('min', 'Container')),
      max: least(all('max', 'Container')),
      podMax: least(all('max', 'Pod')),
      // A pod that keeps a ratio still keeps it when a container that keeps it is added.
      ratio: least(all('maxLimitRequestRatio', 'Container', 'Pod')),
      defaultLimit: least(all('default', 'Container')),
      needsRequest: counted.includes(resource) || counted.includes(`requests.${resource}`),
      needsLimit: counted.includes(`limits.${resource}`),
    };
  }

  // The range is written as `first/size` or as `first-last`.
  const firstUser = /^\d+/.exec(metadata.annotations['openshift.io/sa.scc.uid-range'] ?? '');
  const [owner] = ownersOf(metadata, releases);
  return {
    cpu: boundsOf('cpu'),
    memory: boundsOf('memory'),
    optsIn: optsIn(metadata),
    assignedUser: firstUser ? Number(firstUser[0]) : undefined,
    owner: owner && `${owner.namespace}/${owner.name}`,
  };
}
