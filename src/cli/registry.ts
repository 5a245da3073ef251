import { collectDefaultMetrics } from 'prom-client';
import { formatAddress, type Address } from '../foundation/http/address.js';
import { openStore } from '../foundation/store/open.js';
import { createLog } from '../foundation/telemetry/log.js';
import { createMetrics } from '../foundation/telemetry/metrics.js';
import { startHttp } from '../app/api.js';
import { configFile, storeLocation } from '../app/environment.js';
import { loadConfig } from '../app/load-config.js';
import { untilStopSignal } from '../app/signals.js';
import { startInParts } from '../app/shutdown-hooks.js';

export interface RegistryFlags {
  config?: string;
  port: Address;
}

export async function runRegistry(flags: RegistryFlags): Promise<void> {
  const config = loadConfig(configFile(flags.config));
  const log = createLog(config.settings.log.level);
  const metrics = createMetrics();
  collectDefaultMetrics({ register: metrics.registry, prefix: 'sqoin_' });
  let isReady = true;
  const { address, stop } = await startInParts(async (hooks) => {
    const store = await openStore(storeLocation(config), log, config.settings.application);
    hooks.add(() => store.close());
    const probes = {
      isReady: () => isReady,
      checkStore: () => store.check(),
      gather: () => Promise.resolve(metrics.registry),
    };
    const options = {
      address: flags.port,
      config: () => config,
      store,
      metrics,
      log,
      probes,
      sidecar: undefined,
      hasRegistry: true,
    };
    return { address: await startHttp(options, hooks), stop: hooks.stop };
  });
  const stopSignal = untilStopSignal({
    log,
    reload: () => log.warn('The registry reads its configuration only at the start'),
  });
  log.info({ http: formatAddress(address) }, 'Ready');
  await stopSignal;
  isReady = false;
  await stop();
}
