import { formatAddress, type Address } from '../foundation/http/address.js';
import { startInjector } from '../control-plane/injector/server.js';
import { readInjectorSettings } from '../control-plane/injector/settings.js';
import { createLog } from '../foundation/telemetry/log.js';
import { untilStopSignal } from '../app/signals.js';

export interface InjectorFlags {
  cert: string;
  key: string;
  settings?: string;
  port: Address;
  httpPort: Address;
}

export async function runInjector({ cert, key, settings, port, httpPort }: InjectorFlags): Promise<void> {
  const log = createLog('info');
  const options = { address: port, httpAddress: httpPort, certFile: cert, keyFile: key, log };
  const running = await startInjector({ ...options, settings: readInjectorSettings(settings) });
  const stopSignal = untilStopSignal({ log, reload: running.reload });
  log.info({ webhook: formatAddress(running.address), http: formatAddress(running.httpAddress) }, 'Ready');
  await stopSignal;
  await running.stop();
}
