// The containers and volumes that a pod gets.
import { proxyBootstrap } from '../../engines/envoy-config/bootstrap.js';
import type { Wiring } from '../../engines/envoy-config/wiring.js';
import { DEFAULT_TIMEOUT_MS } from '../../data-plane/gateway/upstream.js';
import { formatAddress } from '../../foundation/http/address.js';
import type { InjectorSettings } from './settings.js';
import { resourcesOf, type PodAnnotations } from './pod-annotations.js';

export interface Plan {
  settings: InjectorSettings;
  wishes: PodAnnotations;
  /** Within its namespace. */
  application: string;
  isNative: boolean;
  /** The pod has limits of its own, which a container's may not pass. */
  hasPodLimits: boolean;
}

export const SIDECAR = 'sqoin';
export const ENVOY = 'sqoin-envoy';
const CONFIG_FOLDER = '/etc/sqoin';
const DATA_FOLDER = '/var/lib/sqoin';
const LOOPBACK = '127.0.0.1';
/** A plain sidecar is told to stop along with the application, which may still have calls to make. */
const LINGER_SECONDS = 15;

/** Kubernetes expands `$(NAME)` in arguments and variables. */
const literal = (text: string): string => text.replaceAll('$', () => '$$');

function common({ settings: { runAsUser }, isNative }: Plan) {
  return {
    securityContext: {
      runAsNonRoot: true,
      ...(runAsUser !== null && { runAsUser, runAsGroup: runAsUser }),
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
 * Istio sends network probes to its own agent, which may start only after this container has.
 * It leaves commands alone.
 */
function probeOf({ istio }: InjectorSettings, port: number, path?: string) {
  if (!istio.enabled) return path === undefined ? { tcpSocket: { port } } : { httpGet: { path, port } };
  const request =
    path === undefined
      ? ''
      : ` && printf 'GET ${path} HTTP/1.0\\r\\n\\r\\n' >&3 && read -r _ status _ <&3 && [ "$status" = 200 ]`;
  return { exec: { command: ['bash', '-c', `exec 3<>/dev/tcp/${LOOPBACK}/${port}${request}`] } };
}

export function sidecarOf(plan: Plan) {
  const { settings, wishes } = plan;
  const { ports, host } = settings;
  const probe = (path: string) => ({ ...probeOf(settings, ports.http, path), timeoutSeconds: 3 });
  const flags = {
    '--port': String(ports.extproc),
    '--http-port': formatAddress({ host, port: ports.http }),
    '--upstream': wishes.upstream && literal(wishes.upstream),
    '--mode': wishes.mode,
    '--log-level': wishes['log-level'],
  };
  const secrets = [
    ...settings.secrets.map((name) => ({ name, optional: true })),
    ...(wishes.secret ? [{ name: wishes.secret }] : []),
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
    // With no file there, every default applies.
    workingDir: CONFIG_FOLDER,
    env: [
      { name: 'POD_NAMESPACE', valueFrom: { fieldRef: { fieldPath: 'metadata.namespace' } } },
      { name: 'SQOIN_DEFAULTS', value: defaultsOf(settings) },
      { name: 'SQOIN_OVERRIDES', value: overridesOf(plan) },
      { name: 'SQOIN_URL', value: `http://${LOOPBACK}:${ports.http}` },
      { name: 'TMPDIR', value: DATA_FOLDER },
      ...(wishes.config ? [{ name: 'SQOIN_CONFIG', value: `${CONFIG_FOLDER}/sqoin.yaml` }] : []),
    ],
    ...(secrets.length > 0 && { envFrom: secrets.map((secretRef) => ({ secretRef })) }),
    ports: [{ name: 'sqoin-http', containerPort: ports.http }],
    startupProbe: { ...probe('/ready'), periodSeconds: 1, failureThreshold: 120 },
    readinessProbe: { ...probe('/ready'), periodSeconds: 5 },
    livenessProbe: { ...probe('/health'), periodSeconds: 10, failureThreshold: 6 },
    resources: plan.hasPodLimits ? {} : resourcesOf(wishes, settings),
    volumeMounts: [
      { name: 'sqoin-config', mountPath: CONFIG_FOLDER, readOnly: true },
      { name: 'sqoin-data', mountPath: DATA_FOLDER },
    ],
    ...common(plan),
  };
}

function defaultsOf({ defaults, istio }: InjectorSettings): string {
  // Under Istio, it is the callee's own Envoy that says that the callee is down.
  const fallback = {
    ...(istio.enabled && { onStatus: [503] }),
    ...(defaults.fallback as object | undefined),
  };
  return literal(JSON.stringify({ ...defaults, fallback, store: `${DATA_FOLDER}/store` }));
}

/** What no file may change: the pod's own part of the store, and the way out for its own writes. */
function overridesOf({ settings: { ports, istio }, wishes: { upstream }, application }: Plan): string {
  const replayUrl =
    upstream === undefined ? (istio.enabled ? 'mesh' : undefined) : `http://${LOOPBACK}:${ports.envoy}`;
  return JSON.stringify({
    application: `$(POD_NAMESPACE)/${application}`,
    http: { listen: ports.http },
    // Both wirings put the filter just before the router.
    extproc: { listen: ports.extproc, lastFilter: replayUrl === undefined ? undefined : true },
    queue: { replayUrl },
  });
}

/** Only the routes of the shared configuration are known here, and only to a pod that will get them. */
export function standbyOf({ settings, wishes }: Plan): Wiring | undefined {
  return wishes.config === undefined ? settings.standby : undefined;
}

/** For a pod with no mesh. The application calls it on loopback, in place of `upstream`. */
export function envoyOf(plan: Plan, upstream: string) {
  const { envoy, ports, host } = plan.settings;
  const bootstrap = proxyBootstrap({
    listen: { host: LOOPBACK, port: ports.envoy },
    processor: { host: LOOPBACK, port: ports.extproc },
    wiring: standbyOf(plan) ?? { routes: [], failOpen: false, standbyHeaders: [] },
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
    image: `${envoy.repository}:v${envoy.version}`,
    // The image's own entry point wants to change user, which it may not here.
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
    resources: plan.hasPodLimits ? {} : envoy.resources,
    ...common(plan),
  };
}

export function volumesOf({ settings, wishes }: Plan) {
  const name = wishes.config ?? settings.configMap;
  return [
    {
      name: 'sqoin-config',
      ...(name === undefined
        ? { emptyDir: {} }
        : { configMap: { name, optional: wishes.config === undefined } }),
    },
    { name: 'sqoin-data', emptyDir: {} },
  ];
}
