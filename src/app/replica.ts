import { collectDefaultMetrics } from 'prom-client';
import type { Config } from '../foundation/config/config.js';
import { withDeadline } from '../foundation/util/deadline.js';
import { ExtProcServer } from '../data-plane/extproc/server.js';
import { TapReceiver } from '../data-plane/extproc/tap/receiver.js';
import { Contracts } from '../data-plane/gateway/routing/contracts/contracts.js';
import { otherUpstreams } from '../data-plane/gateway/routing/shadow.js';
import { OutageLog, type OutageObserver } from '../data-plane/health/outage-log.js';
import { UpstreamHealth } from '../data-plane/health/upstream-health.js';
import { LoadMonitor } from '../data-plane/gateway/load-monitor.js';
import { chooseTransport, type TransportName } from '../data-plane/extproc/transport/choose.js';
import type { Address } from '../foundation/http/address.js';
import { Catalog } from '../data-plane/catalog/catalog.js';
import { publishAccuracyMetrics } from '../data-plane/prediction/accuracy-sampler.js';
import { createCallerKey } from '../data-plane/recording/caller-key.js';
import { isRedisUrl, openStore } from '../foundation/store/open.js';
import type { Store } from '../foundation/store/store.js';
import { createLog, type Log } from '../foundation/telemetry/log.js';
import { createMetrics } from '../foundation/telemetry/metrics.js';
import { loadCertificates } from './certificates.js';
import { ConfigSource, Deployment, type ConfigFlags } from './deployment.js';
import { storeLocation, variable } from './environment.js';
import { collectAfterReads, keepHeapSmall } from './heap.js';
import type { ShutdownHooks } from './shutdown-hooks.js';
import { startTracing } from './tracing.js';

/** The options must be plain data, because workers get them in a message. */
export interface ReplicaOptions extends ConfigFlags {
  configFile: string | undefined;
  /** These take the place of the configuration's. */
  store?: string;
  extprocAddress?: Address;
  transport?: TransportName;
  hasOwnEnvoy?: boolean;
  isEphemeral?: boolean;
  isWorker?: boolean;
}

export interface Replica {
  /** The configuration as it was at the start. */
  config: Config;
  log: Log;
  store: Store;
  deployment: Deployment;
  processor: ExtProcServer;
  transport: TransportName;
}

/** Repairs should be in force from the first request, but a store that hangs must not hold up the start. */
const CATALOG_WAIT_MS = 2000;

/**
 * Starts all that one process needs to serve Envoy's connections. It listens on nothing itself.
 * A worker passes `outages`, which takes the place of an outage log of its own.
 */
export async function startReplica(
  options: ReplicaOptions,
  shutdown: ShutdownHooks,
  outages?: OutageObserver,
): Promise<Replica> {
  keepHeapSmall();
  const source = new ConfigSource(options.configFile, options);
  const config = source.read();
  const { application, workers } = config.settings;
  const log = createLog(config.settings.log.level);
  const metrics = createMetrics();
  if (application !== undefined) metrics.registry.setDefaultLabels({ application });
  collectDefaultMetrics({ register: metrics.registry, prefix: 'sqoin_' });
  // A socket that only this process and its Envoy can reach needs no TLS.
  const certificates = options.hasOwnEnvoy ? undefined : loadCertificates(config, 'extproc');

  const tracer = await startTracing(log);
  if (tracer) shutdown.add(() => tracer.stop());

  const location = options.store ?? storeLocation(config);
  const onDamage = options.isWorker ? 'ignore' : options.isEphemeral ? 'discard' : 'refuse';
  const store = await openStore(location, log, application, onDamage);
  shutdown.add(() => store.close());

  const contracts = new Contracts({ store, metrics, log });
  const loaded = await source.load(config, { store, contracts });
  const catalog = new Catalog(store, metrics, log);
  shutdown.add(() => catalog.stop());
  const load = new LoadMonitor();
  const deployment = new Deployment(source, loaded, {
    store,
    storeLocation: location,
    isEphemeral: options.isEphemeral,
    isWorker: options.isWorker,
    catalog,
    contracts,
    callerKey: createCallerKey(store, variable('SQOIN_CALLER_KEY')),
    health: new UpstreamHealth(metrics, outages ?? new OutageLog(log)),
    load,
    metrics,
    log,
    tracer,
    origin: options.upstreamUrl,
    envoy: options.hasOwnEnvoy ? 'own' : 'users',
    routedUrls: options.hasOwnEnvoy ? otherUpstreams(config.settings) : undefined,
    onSample: publishAccuracyMetrics(metrics),
  });
  shutdown.add(() => deployment.stop());
  await withDeadline(CATALOG_WAIT_MS, Error, () => deployment.joinCatalog()).catch(() => undefined);

  const { extproc } = config.settings;
  const address = options.extprocAddress ?? extproc.listen;
  const transport =
    options.transport ?? extproc.transport ?? chooseTransport(address, certificates !== undefined);
  const processor = await ExtProcServer.create(transport, {
    certificates,
    gateway: () => deployment.dataPlane.gateway,
    deadlineMs: () => deployment.config.settings.fallback.deadlineMs,
    tap: new TapReceiver({
      dataPlane: () => deployment.dataPlane,
      store,
      maxAgeMs: () => deployment.config.settings.recording.maxAgeSeconds * 1000,
      hasOwnEnvoy: options.hasOwnEnvoy ?? false,
      hasPeers: workers > 1 || (isRedisUrl(location) && !options.hasOwnEnvoy),
      metrics,
      log,
    }),
    load,
    metrics,
    log,
    hasPeers: workers > 1,
    onRead: collectAfterReads(),
  });
  return { config, log, store, deployment, processor, transport };
}
