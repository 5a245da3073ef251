// What the platform decides for every injected pod. The chart writes it from its values.
import { z } from 'zod';
import { checkSettings } from '../../foundation/config/check.js';
import { Config } from '../../foundation/config/config.js';
import { settingsSchema } from '../../foundation/config/settings.js';
import { ENVOY_VERSION } from '../../engines/envoy-config/install.js';
import type { Wiring } from '../../engines/envoy-config/wiring.js';
import { Document } from '../../foundation/json/document.js';
import { ownWiringOf } from '../../data-plane/gateway/wiring.js';
import { VERSION } from '../../foundation/util/version.js';

const text = z.string().min(1);
const port = z.int().min(1024).max(65_535);
const quantities = z.record(text, z.union([text, z.number()]));
const resources = z.strictObject({ requests: quantities.optional(), limits: quantities.optional() });
export type Resources = z.output<typeof resources>;

const schema = z.strictObject({
  image: text.default(`sqoin:${VERSION}`),
  imagePullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']).default('IfNotPresent'),
  imagePullSecrets: z.array(text).default([]),
  nativeSidecar: z.boolean().default(true),
  resources: resources.default({ requests: { cpu: '100m', memory: '192Mi' }, limits: { memory: '512Mi' } }),
  /** Null leaves it to the cluster, as OpenShift asks. Istio lets 1337 pass its proxy. */
  runAsUser: z
    .int()
    .min(1)
    .refine((id) => id !== 1337, "this is Istio's own user")
    .nullable()
    .default(65_532),
  /** For a pod that names none. It need not exist. */
  configMap: text.optional(),
  /** The sqoin.yaml in that ConfigMap, which says what is on standby. */
  config: z.record(text, z.unknown()).default({}),
  /** Each becomes environment variables, if the pod's namespace has it. */
  secrets: z.array(text).default([]),
  /** Those that have the ConfigMap and the Secrets. A pod in another gets a warning. */
  namespaces: z.array(text).optional(),
  /** Settings of sqoin.yaml that a pod's own file may change. */
  defaults: z.record(text, z.unknown()).default({}),
  /** Where the kubelet and Prometheus reach the pod: `::` in an IPv6 cluster. */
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
      resources: resources.default({ requests: { cpu: '50m', memory: '64Mi' }, limits: { memory: '256Mi' } }),
    })
    .prefault({}),
});

export type InjectorSettings = Omit<z.output<typeof schema>, 'config'> & {
  /** For the pods that use `configMap`, if it has routes on standby. */
  standby?: Wiring;
};

export function readInjectorSettings(file: string | undefined): InjectorSettings {
  if (file === undefined) return schema.parse({});
  const document = Document.read(file);
  const { config, ...settings } = checkSettings(schema, document);
  // A mistake here must stop the injector's rollout, and not each pod that it injects.
  checkSettings(settingsSchema, document.at('defaults'));
  if (!('routes' in config)) return settings;
  const wiring = ownWiringOf(new Config(document.at('config'), undefined, { below: [settings.defaults] }));
  return wiring.routes.some(({ sample }) => sample !== undefined)
    ? { ...settings, standby: wiring }
    : settings;
}
