import { formatAddress, type Address } from '../foundation/http/address.js';
import { serviceAccountApi } from '../control-plane/injector/kubernetes-api.js';
import { startInjector } from '../control-plane/injector/server.js';
import { readInjectorSettings } from '../control-plane/injector/settings.js';
import { createLog } from '../foundation/telemetry/log.js';
import { untilStopSignal } from '../app/signals.js';

export interface InjectorFlags {
  cert: string;
  key: string;
  settings?: string;
  serviceAccount?: string;
  port: Address;
  httpPort: Address;
}

export async function runInjector(flags: InjectorFlags): Promise<void> {
  const { cert, key, settings, serviceAccount, port, httpPort } = flags;
  const log = createLog('info');
  const { KUBERNETES_SERVICE_HOST: apiHost, KUBERNETES_SERVICE_PORT: apiPort = '443' } = process.env;
  const api =
    serviceAccount && apiHost ? serviceAccountApi(apiHost, Number(apiPort), serviceAccount) : undefined;
  if (!api) {
    const missing = serviceAccount ? 'KUBERNETES_SERVICE_HOST' : '--service-account';
    log.warn(`${missing} is not set, so LimitRanges and quotas are not read and pods are not audited`);
  }
  const options = { address: port, httpAddress: httpPort, certFile: cert, keyFile: key, api, log };
  const running = await startInjector({ ...options, settings: readInjectorSettings(settings) });
  const stopSignal = untilStopSignal({ log, reload: running.reload });
  log.info({ webhook: formatAddress(running.address), http: formatAddress(running.httpAddress) }, 'Ready');
  await stopSignal;
  await running.stop();
}
