import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Config } from '../foundation/config/config.js';
import type { HarExchange } from '../data-plane/recording/har.js';
import { Document } from '../foundation/json/document.js';
import type { DataPlane } from '../data-plane/gateway/data-plane.js';
import { LoadMonitor } from '../data-plane/gateway/load-monitor.js';
import { Contracts } from '../data-plane/gateway/routing/contracts/contracts.js';
import { OutageLog } from '../data-plane/health/outage-log.js';
import { UpstreamHealth } from '../data-plane/health/upstream-health.js';
import { errorResponse } from '../data-plane/gateway/replies.js';
import { compileRoutes } from '../data-plane/gateway/routing/routes.js';
import { runInProcess } from '../data-plane/gateway/in-process-adapter.js';
import { Catalog } from '../data-plane/catalog/catalog.js';
import type { AccuracySample } from '../data-plane/prediction/accuracy-sampler.js';
import { createCallerKey } from '../data-plane/recording/caller-key.js';
import { openStore } from '../foundation/store/open.js';
import { createLog } from '../foundation/telemetry/log.js';
import { createMetrics } from '../foundation/telemetry/metrics.js';
import { storeLocation, variable } from './environment.js';
import { buildDataPlane } from './data-plane.js';
import { fetchSchemas } from './registry-link.js';

export interface OfflineOptions {
  location?: string;
  origin?: string | undefined;
  onSample?: (accuracySample: AccuracySample) => void;
}

const FLUSH_MS = 60_000;

/** Runs `work` with the sidecar's data plane, for a command that listens on nothing. */
export async function withDataPlane<T>(
  config: Config,
  options: OfflineOptions,
  work: (dataPlane: DataPlane) => Promise<T>,
): Promise<T> {
  const { location = storeLocation(config), origin, onSample = () => undefined } = options;
  const routes = compileRoutes(await fetchSchemas(config));
  const [log, metrics] = [createLog('error'), createMetrics()];
  const store = await openStore(location, log, config.settings.application);
  const catalog = new Catalog(store, metrics, log);
  try {
    await store.check();
    await catalog.follow(routes.map(({ name }) => name));
    const callerKey = createCallerKey(store, variable('SQOIN_CALLER_KEY'));
    const health = new UpstreamHealth(metrics, new OutageLog(log));
    const parts = {
      store,
      storeLocation: location,
      catalog,
      contracts: new Contracts({ store, metrics, log }),
      callerKey,
      health,
      load: new LoadMonitor(),
      metrics,
      log,
      origin,
      onSample,
    };
    return await work(buildDataPlane(config, routes, { ...parts, envoy: 'none' }));
  } finally {
    await catalog.stop();
    await store.close();
  }
}

const READS_AND_WRITES = `routes:
  - { name: reads, match: { method: [GET, HEAD] } }
  - { name: writes, offline: predict }`;

/** Runs `work` to measure the predictor: the store is empty and forgets nothing, no model is used, and every exchange is predicted. */
export async function withBacktestGateway<T>(
  configFile: string | undefined,
  {
    minConfidence,
    onSample,
  }: { minConfidence?: number; onSample?: (accuracySample: AccuracySample) => void },
  work: (dataPlane: DataPlane) => Promise<T>,
): Promise<T> {
  const config =
    configFile === undefined
      ? new Config(Document.parse(READS_AND_WRITES, 'sqoin.yaml'))
      : Config.load(configFile);
  const { settings } = config;
  Object.assign(settings, { llm: undefined, embeddings: undefined });
  settings.recording.maxAgeSeconds = Date.now() / 1000;
  for (const { fallback } of [settings, ...settings.routes])
    Object.assign(fallback, { sample: 1 }, minConfidence !== undefined && { minConfidence });
  for (const route of settings.routes) {
    route.upstream.credential = undefined;
    if (route.offline === 'queue') route.offline = 'predict';
  }
  const location = mkdtempSync(join(tmpdir(), 'sqoin-'));
  const removeStore = () => rmSync(location, { recursive: true, force: true });
  const interrupt = () => process.exit(130);
  process.once('exit', removeStore).once('SIGINT', interrupt).once('SIGTERM', interrupt);
  return withDataPlane(config, { location, onSample }, work);
}

/** Takes an exchange through its route at the time `at`. With no response, the upstream is down. */
export async function replayExchange(
  { gateway, recorder }: DataPlane,
  { request, response, exported }: HarExchange,
  at: number,
) {
  const outage = {
    response: errorResponse(503, 'UPSTREAM_UNAVAILABLE', 'there is no upstream'),
    source: 'connect_failure',
  } as const;
  const result = await runInProcess(gateway, request, { kind: 'import', at, exported }, () =>
    Promise.resolve(response ? { response, source: 'upstream' } : outage),
  );
  await recorder.flush(FLUSH_MS);
  return { response: result.response, mode: result.exchange.mode, wasRecorded: result.exchange.wasRecorded };
}

/** Gives each exchange a time of its own, in the order in which they come. */
export function steadyClock(): (at: number | undefined) => number {
  let last = 0;
  return (at = Date.now()) => (last = Math.max(last + 1, at));
}
