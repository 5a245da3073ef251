import { collectDefaultMetrics } from 'prom-client';
import type { Config } from '../foundation/config/config.js';
import type { Address } from '../foundation/http/address.js';
import { openStore } from '../foundation/store/open.js';
import type { Log } from '../foundation/telemetry/log.js';
import { createMetrics } from '../foundation/telemetry/metrics.js';
import { startHttp } from './api.js';
import { storeLocation } from './environment.js';
import { startInParts } from './shutdown-hooks.js';

/** Starts a registry that has no sidecar in its process. */
export function startRegistry(config: Config, address: Address, log: Log) {
  return startInParts(async (shutdown) => {
    const metrics = createMetrics();
    collectDefaultMetrics({ register: metrics.registry, prefix: 'sqoin_' });
    const store = await openStore(storeLocation(config), log, config.settings.application);
    shutdown.add(() => store.close());
    let isReady = true;
    const probes = {
      isReady: () => isReady,
      checkStore: () => store.check(),
      gather: () => Promise.resolve(metrics.registry),
    };
    const options = {
      address,
      config: () => config,
      store,
      metrics,
      log,
      probes,
      sidecar: undefined,
      hasRegistry: true,
    };
    const bound = await startHttp(options, shutdown);
    shutdown.add(() => Promise.resolve((isReady = false)));
    return { address: bound, stop: shutdown.stop };
  });
}
