// The cluster-wide settings for injected pods. The Helm chart generates this file from its values.
import { z } from 'zod';
import { checkSettings } from '../../foundation/config/check.js';
import { Config } from '../../foundation/config/config.js';
import { settingsSchema } from '../../foundation/config/settings.js';
import { ENVOY_VERSION } from '../../engines/envoy-config/install.js';
import { isOnStandby, type Wiring } from '../../engines/envoy-config/wiring.js';
import { Document } from '../../foundation/json/document.js';
import type { HostPolicy } from '../../engines/envoy-config/upstream-routes.js';
import { hostPolicyOf, ownWiringOf } from '../../data-plane/gateway/routing/envoy-wiring.js';
import { VERSION } from '../../foundation/util/version.js';

const text = z.string().min(1);
const port = z.int().min(1024).max(65_535);
const quantities = z.record(text, z.union([text, z.number()]));
const resources = z.strictObject({ requests: quantities.optional(), limits: quantities.optional() });
export type Resources = z.output<typeof resources>;

/** Traffic from this user would bypass Istio's proxy. */
export const ISTIO_USER = 1337;

const schema = z.strictObject({
  image: text.default(`sqoin:${VERSION}`),
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).default('IfNotPresent'),
  imagePullSecrets: z.array(text).default([]),
  nativeSidecar: z.boolean().default(true),
  resources: resources.default({ requests: { cpu: '100m', memory: '192Mi' }, limits: { memory: '512Mi' } }),
  /** Null leaves the choice to the cluster. On OpenShift, a user of the namespace's own range replaces this one. */
  runAsUser: z
    .int()
    .min(1)
    .refine((id) => id !== ISTIO_USER, "this is Istio's own user")
    .nullable()
    .default(65_532),
  /** The ConfigMap for pods that do not name their own. It need not exist. */
  configMap: text.optional(),
  /** The sqoin.yaml in that ConfigMap, from which the injector learns which routes are on standby or preserve `Host`. */
  config: z.record(text, z.unknown()).default({}),
  /** Secrets to load as environment variables. Each is optional, since a pod's namespace may lack it. */
  secrets: z.array(text).default([]),
  /** More entries for the sidecar's `env`, as Kubernetes writes them. */
  extraEnv: z.array(z.looseObject({ name: text })).default([]),
  /** The namespaces that have the ConfigMap and the Secrets. A pod in any other gets a warning. */
  namespaces: z.array(text).optional(),
  /** The Helm release, as `namespace/name`. The injector leaves alone the namespaces that another release lists. */
  release: text.optional(),
  /** The periodic search for pods that lack the sidecar. Without `namespaces` it covers the whole cluster. */
  audit: z
    .strictObject({
      enabled: z.boolean().default(true),
      intervalSeconds: z.int().min(1).max(86_400).default(60),
      namespaces: z.array(text).optional(),
    })
    .prefault({}),
  /** Default settings, which a pod's own sqoin.yaml may override. */
  defaults: z.record(text, z.unknown()).default({}),
  /** The address to bind for the kubelet's probes and for Prometheus. Use `::` in an IPv6 cluster. */
  host: text.default('0.0.0.0'),
  ports: z
    .strictObject({
      extproc: port.default(19_051),
      http: port.default(19_464),
      envoy: port.default(19_080),
      envoyProbe: port.default(19_081),
      envoyAdmin: port.default(19_082),
    })
    .prefault({}),
  istio: z
    .strictObject({ enabled: z.boolean().default(false), revealLocalReplies: z.boolean().default(false) })
    .prefault({}),
  envoy: z
    .strictObject({
      repository: text.default('envoyproxy/envoy'),
      version: z
        .string()
        .regex(/^\d+\.\d+\.\d+$/, 'expected a version such as 1.40.2')
        .default(ENVOY_VERSION),
      digest: z
        .string()
        .regex(/^(sha256:[\da-f]{64})?$/, 'expected sha256: and 64 hex digits')
        .default(''),
      resources: resources.default({ requests: { cpu: '50m', memory: '64Mi' }, limits: { memory: '256Mi' } }),
    })
    .prefault({}),
});

export type InjectorSettings = Omit<z.output<typeof schema>, 'config'> & {
  /** The Envoy wiring for pods that use `configMap`. It is absent if no route is on standby. */
  standby?: Wiring;
  /** What `upstream.preserveHost` says for those pods. */
  hosts?: HostPolicy;
  /** What it says in `defaults`, for all other pods. */
  defaultHosts?: HostPolicy;
};

export function readInjectorSettings(file: string | undefined): InjectorSettings {
  if (file === undefined) return schema.parse({});
  const document = Document.read(file);
  const { config, ...given } = checkSettings(schema, document);
  // Validate the defaults now, so that a mistake fails the injector's rollout instead of every injected pod.
  const { preserveHost = false } = checkSettings(settingsSchema, document.at('defaults')).upstream;
  const settings = { ...given, defaultHosts: { routes: [], preserveHost } };
  if (!('routes' in config || 'upstream' in config)) return { ...settings, hosts: settings.defaultHosts };
  const shared = new Config(document.at('config'), undefined, { below: [settings.defaults] });
  const wiring = ownWiringOf(shared);
  return {
    ...settings,
    hosts: hostPolicyOf(shared),
    ...(wiring.routes.some(isOnStandby) && { standby: wiring }),
  };
}
