// Builds the containers and volumes that are added to a pod.
import { proxyBootstrap } from '../../engines/envoy-config/bootstrap.js';
import type { HostPolicy } from '../../engines/envoy-config/upstream-routes.js';
import type { Wiring } from '../../engines/envoy-config/wiring.js';
import { DEFAULT_TIMEOUT_MS } from '../../data-plane/gateway/upstream.js';
import { formatAddress } from '../../foundation/http/address.js';
import type { InjectorSettings } from './settings.js';
import type { PodAnnotations } from './pod-annotations.js';
import type { Sizes } from './resources.js';

export interface InjectionPlan {
  settings: InjectorSettings;
  annotations: PodAnnotations;
  /** The application's name, without its namespace. */
  application: string;
  isNative: boolean;
  user: { runAsUser?: number; runAsGroup?: number };
  sizes: Sizes;
}

export const SIDECAR = 'sqoin';
export const ENVOY = 'sqoin-envoy';
export const VOLUMES = ['sqoin-config', 'sqoin-data'];
const CONFIG_FOLDER = '/etc/sqoin';
const DATA_FOLDER = '/var/lib/sqoin';
const LOOPBACK = '127.0.0.1';
/** A non-native sidecar is stopped along with the application, so it waits this long for the last calls to finish. */
const LINGER_SECONDS = 15;

/** Escapes `$`, because Kubernetes expands `$(NAME)` in arguments and environment variables. */
const literal = (text: string): string => text.replaceAll('$', () => '$$');

function common({ user, isNative }: InjectionPlan) {
  return {
    securityContext: {
      runAsNonRoot: true,
      ...user,
      readOnlyRootFilesystem: true,
      allowPrivilegeEscalation: false,
      capabilities: { drop: ['ALL'] },
      seccompProfile: { type: 'RuntimeDefault' },
    },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    ...(isNative
      ? { restartPolicy: 'Always' }
      : { lifecycle: { preStop: { exec: { command: ['sleep', String(LINGER_SECONDS)] } } } }),
  };
}

/**
 * Under Istio the probe is an exec command. Istio redirects network probes to its own agent,
 * which may start only after this container has, but it leaves exec probes alone.
 */
function probeOf({ istio }: InjectorSettings, port: number, path?: string) {
  if (!istio.enabled) return path === undefined ? { tcpSocket: { port } } : { httpGet: { path, port } };
  const request =
    path === undefined
      ? ''
      : ` && printf 'GET ${path} HTTP/1.0\\r\\n\\r\\n' >&3 && read -r _ status _ <&3 && [ "$status" = 200 ]`;
  return { exec: { command: ['bash', '-c', `exec 3<>/dev/tcp/${LOOPBACK}/${port}${request}`] } };
}

export function sidecarOf(plan: InjectionPlan) {
  const { settings, annotations } = plan;
  const { ports, host } = settings;
  const probe = (path: string) => ({ ...probeOf(settings, ports.http, path), timeoutSeconds: 3 });
  const flags = {
    '--port': String(ports.extproc),
    '--http-port': formatAddress({ host, port: ports.http }),
    '--upstream': annotations.upstream && literal(annotations.upstream),
    '--mode': annotations.mode,
    '--log-level': annotations['log-level'],
  };
  const secrets = [
    ...settings.secrets.map((name) => ({ name, optional: true })),
    ...(annotations.secret ? [{ name: annotations.secret }] : []),
  ];
  const env = [
    { name: 'POD_NAMESPACE', valueFrom: { fieldRef: { fieldPath: 'metadata.namespace' } } },
    { name: 'SQOIN_DEFAULTS', value: defaultsOf(settings) },
    { name: 'SQOIN_OVERRIDES', value: overridesOf(plan) },
    { name: 'SQOIN_URL', value: `http://${LOOPBACK}:${ports.http}` },
    { name: 'TMPDIR', value: DATA_FOLDER },
    ...(annotations.config ? [{ name: 'SQOIN_CONFIG', value: `${CONFIG_FOLDER}/sqoin.yaml` }] : []),
  ];
  return {
    name: SIDECAR,
    image: settings.image,
    imagePullPolicy: settings.imagePullPolicy,
    args: [
      'serve',
      '--ephemeral',
      ...Object.entries(flags).flatMap(([flag, value]) => (value === undefined ? [] : [flag, value])),
    ],
    // Sqoin reads sqoin.yaml from its working directory, and uses the defaults if there is none.
    workingDir: CONFIG_FOLDER,
    env: [...settings.extraEnv.filter(({ name }) => !env.some((own) => own.name === name)), ...env],
    ...(secrets.length > 0 && { envFrom: secrets.map((secretRef) => ({ secretRef })) }),
    ports: [{ name: 'sqoin-http', containerPort: ports.http }],
    startupProbe: { ...probe('/ready'), periodSeconds: 1, failureThreshold: 120 },
    readinessProbe: { ...probe('/ready'), periodSeconds: 5 },
    livenessProbe: { ...probe('/health'), periodSeconds: 10, failureThreshold: 6 },
    resources: plan.sizes.sidecar,
    volumeMounts: [
      { name: 'sqoin-config', mountPath: CONFIG_FOLDER, readOnly: true },
      { name: 'sqoin-data', mountPath: DATA_FOLDER },
    ],
    ...common(plan),
  };
}

function defaultsOf({ defaults, istio }: InjectorSettings): string {
  // Under Istio an outage arrives as a 503 from the upstream pod's Envoy, not as a local reply of our own.
  const fallback = {
    ...(istio.enabled && { onStatus: [503] }),
    ...(defaults.fallback as object | undefined),
  };
  return literal(JSON.stringify({ ...defaults, fallback, store: `${DATA_FOLDER}/store` }));
}

/** Settings that a pod's sqoin.yaml cannot change: its prefix in the store, its ports, and where writes are replayed. */
function overridesOf({
  settings: { ports, istio },
  annotations: { upstream, 'preserve-host': preserveHost },
  application,
}: InjectionPlan): string {
  const replayUrl =
    upstream === undefined ? (istio.enabled ? 'mesh' : undefined) : `http://${LOOPBACK}:${ports.envoy}`;
  return JSON.stringify({
    application: `$(POD_NAMESPACE)/${application}`,
    http: { listen: ports.http },
    // With Istio or the injected Envoy, Sqoin is known to be the last filter before the router.
    extproc: { listen: ports.extproc, lastFilter: replayUrl === undefined ? undefined : true },
    queue: { replayUrl },
    // A replayed write must carry the same Host as the pod's own calls.
    upstream: preserveHost && { preserveHost: preserveHost === 'true' },
  });
}

/** The injector knows only the shared configuration's routes, so a pod with its own ConfigMap gets no standby wiring. */
export function standbyOf({ settings, annotations }: InjectionPlan): Wiring | undefined {
  return annotations.config === undefined ? settings.standby : undefined;
}

/** The injector cannot read a pod's own ConfigMap, so such a pod says in an annotation that it preserves `Host`. */
function hostsOf({ settings, annotations }: InjectionPlan): HostPolicy | undefined {
  const preserveHost = annotations['preserve-host'];
  if (preserveHost !== undefined) return { routes: [], preserveHost: preserveHost === 'true' };
  return annotations.config === undefined ? settings.hosts : settings.defaultHosts;
}

/** Builds the Envoy container for a pod without a mesh. The application calls it on loopback instead of `upstream`. */
export function envoyOf(plan: InjectionPlan, upstream: string) {
  const { envoy, ports, host } = plan.settings;
  const bootstrap = proxyBootstrap({
    listen: { host: LOOPBACK, port: ports.envoy },
    processor: { host: LOOPBACK, port: ports.extproc },
    wiring: standbyOf(plan) ?? { routes: [], failOpen: false, standbyHeaders: [] },
    hosts: hostsOf(plan),
    upstream: new URL(upstream),
    caFile: '/etc/ssl/certs/ca-certificates.crt',
    timeoutMs: DEFAULT_TIMEOUT_MS,
    maxBodyBytes: 0,
    envoyVersion: envoy.version,
    pod: { probe: { host, port: ports.envoyProbe }, admin: { host: LOOPBACK, port: ports.envoyAdmin } },
  });
  const probe = probeOf(plan.settings, ports.envoyProbe);
  return {
    name: ENVOY,
    image: `${envoy.repository}:v${envoy.version}${envoy.digest && `@${envoy.digest}`}`,
    // Bypass the image's entry point, which tries to switch user and is not permitted to here.
    command: ['envoy'],
    args: [
      '--disable-hot-restart',
      '--concurrency',
      '1',
      '--log-level',
      'warn',
      '--config-yaml',
      literal(JSON.stringify(bootstrap)),
    ],
    startupProbe: { ...probe, periodSeconds: 1, failureThreshold: 60 },
    livenessProbe: { ...probe, periodSeconds: 10, failureThreshold: 6 },
    resources: plan.sizes.envoy,
    ...common(plan),
  };
}

export function volumesOf({ settings, annotations }: InjectionPlan) {
  const name = annotations.config ?? settings.configMap;
  return [
    {
      name: 'sqoin-config',
      ...(name === undefined
        ? { emptyDir: {} }
        : { configMap: { name, optional: annotations.config === undefined } }),
    },
    { name: 'sqoin-data', emptyDir: {} },
  ];
}
