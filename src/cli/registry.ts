import { formatAddress, type Address } from '../foundation/http/address.js';
import { createLog } from '../foundation/telemetry/log.js';
import { configFile } from '../app/environment.js';
import { loadConfig } from '../app/load-config.js';
import { untilStopSignal } from '../app/signals.js';
import { startRegistry } from '../app/standalone-registry.js';

export interface RegistryFlags {
  config?: string;
  port: Address;
}

export async function runRegistry(flags: RegistryFlags): Promise<void> {
  const config = loadConfig(configFile(flags.config));
  const log = createLog(config.settings.log.level);
  const { address, stop } = await startRegistry(config, flags.port, log);
  const stopSignal = untilStopSignal({
    log,
    reload: () => log.warn('The registry reads its configuration only at the start'),
  });
  log.info({ http: formatAddress(address) }, 'Ready');
  await stopSignal;
  await stop();
}
