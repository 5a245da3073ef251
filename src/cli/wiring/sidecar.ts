import { createServer } from 'node:net';
import { createSecureContext } from 'node:tls';
import { collectDefaultMetrics } from 'prom-client';
import { startApi } from '../../api/server.js';
import type { Config } from '../../config/config.js';
import { withDeadline } from '../../deadline.js';
import { messageOf } from '../../errors.js';
import { Processor } from '../../extproc/server.js';
import { readBytes } from '../../formats/text.js';
import { UpstreamHealth } from '../../gateway/health.js';
import type { Address } from '../../http/address.js';
import { checkPair, listen, tlsOptions, type Certificates } from '../../http/listen.js';
import { Catalog } from '../../learn/catalog/catalog.js';
import { publishTrials } from '../../predict/shadow.js';
import { createCallerKey } from '../../recording/caller-key.js';
import { openStore } from '../../store/open.js';
import { createLog, type Log } from '../../telemetry/log.js';
import { createMetrics } from '../../telemetry/metrics.js';
import { ConfigSource, Deployment, type ConfigFlags } from './deployment.js';
import { storeLocation, variable } from './environment.js';
import { collectAfterReads, keepHeapSmall } from './heap.js';

export interface SidecarOptions extends ConfigFlags {
  configFile: string | undefined;
  /** These take the place of the configuration's. */
  store?: string;
  extprocAddress?: Address;
  httpAddress?: (config: Config) => Address;
  hasOwnEnvoy?: boolean;
  isEphemeral?: boolean;
}

export interface Sidecar {
  /** As it was at the start. */
  config: Config;
  log: Log;
  extprocAddress: Address;
  httpAddress: Address;
  /** `/ready` says no, and nothing is replayed, until this is called. */
  markReady(ownEnvoyUrl?: string): void;
  reload(): void;
  stop(): Promise<void>;
}

/** Repairs should be in force from the first request, but a store that hangs must not hold up the start. */
const CATALOG_WAIT_MS = 2000;

/** Starts the processor, the HTTP API and all behind them. If a part fails to start, those before it are stopped. */
export async function startSidecar(options: SidecarOptions): Promise<Sidecar> {
  keepHeapSmall();
  const source = new ConfigSource(options.configFile, options);
  const loaded = source.load();
  const { config } = loaded;
  const { extproc, http, application } = config.settings;
  const drainMs = extproc.drainSeconds * 1000;
  const log = createLog(config.settings.log.level);
  const metrics = createMetrics();
  if (application !== undefined) metrics.registry.setDefaultLabels({ application });
  collectDefaultMetrics({ register: metrics.registry, prefix: 'sqoin_' });

  let isReady = false;
  const stoppers: (() => Promise<void>)[] = [];
  const stop = async (): Promise<void> => {
    isReady = false;
    for (const stopPart of stoppers.splice(0).reverse()) await stopPart();
  };

  try {
    // A socket that only this process and its Envoy can reach needs no TLS.
    const processorTls = options.hasOwnEnvoy ? undefined : loadCertificates(config, 'extproc');
    const apiTls = loadCertificates(config, 'http');

    const location = options.store ?? storeLocation(config);
    const store = await openStore(location, log, application);
    stoppers.push(() => store.close());

    const callerKey = createCallerKey(store, variable('SQOIN_CALLER_KEY'));
    const health = new UpstreamHealth(metrics);
    const catalog = new Catalog(store, metrics, log);
    stoppers.push(() => catalog.stop());
    const deployment = new Deployment(source, loaded, {
      store,
      storeLocation: location,
      isEphemeral: options.isEphemeral,
      catalog,
      callerKey,
      health,
      metrics,
      log,
      origin: options.upstreamUrl,
      envoy: options.hasOwnEnvoy ? 'own' : 'users',
      onTrial: publishTrials(metrics),
    });
    stoppers.push(() => deployment.stop());
    await withDeadline(CATALOG_WAIT_MS, Error, () => deployment.joinCatalog()).catch(() => undefined);

    const gateway = () => deployment.gateway;
    const api = await startApi({
      address: options.httpAddress?.(config) ?? config.resolveAddress(http.listen),
      certificates: apiTls,
      adminToken: variable('SQOIN_ADMIN_TOKEN'),
      context: {
        gateway,
        isReady: () => isReady,
        checkStore: () => store.check(),
      },
    });
    stoppers.push(() => withDeadline(drainMs, Error, () => api.close()).catch(() => undefined));

    const processor = new Processor({
      certificates: processorTls,
      gateway,
      hasPeers: false,
      onRead: collectAfterReads(),
    });
    const listener = createServer({ pauseOnConnect: true }, processor.accept);
    const extprocAddress = await listen(
      listener,
      options.extprocAddress ?? config.resolveAddress(extproc.listen),
    );
    stoppers.push(() => {
      listener.close();
      return processor.drain(drainMs);
    });
    stoppers.push(() => withDeadline(drainMs, Error, () => deployment.stopReplay()).catch(() => undefined));

    return {
      config,
      log,
      extprocAddress,
      httpAddress: api.address,
      markReady(ownEnvoyUrl) {
        isReady = true;
        deployment.startReplay(ownEnvoyUrl);
      },
      reload: () => deployment.reload(),
      stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}

function loadCertificates(config: Config, section: 'extproc' | 'http'): Certificates | undefined {
  const { tls } = config.settings[section];
  if (!tls) return undefined;
  const place = config.document.at(section, 'tls');
  const read = (key: string, file: string) => place.at(key).blame(() => readBytes(config.resolvePath(file)));
  const clientCa = tls.clientCa === undefined ? undefined : read('clientCa', tls.clientCa);
  const certificates = { cert: read('cert', tls.cert), key: read('key', tls.key), clientCa };
  try {
    checkPair(certificates);
    createSecureContext(tlsOptions(certificates));
  } catch (error) {
    throw place.mistake(`cert and key are not a matching pair in PEM form: ${messageOf(error)}`);
  }
  return certificates;
}
