import { formatAddress, type Address } from '../foundation/http/address.js';
import { checkedUpstream } from './upstream-flag.js';
import { configFile } from '../app/environment.js';
import { startSidecar } from '../app/sidecar.js';
import { untilStopSignal } from '../app/signals.js';

export interface ServeFlags {
  config?: string;
  port?: Address;
  httpPort?: Address;
  mode?: 'live' | 'dummy';
  logLevel?: string;
  ephemeral?: boolean;
  upstream?: string;
}

export async function runServe(flags: ServeFlags): Promise<void> {
  const { config, port, httpPort, mode, logLevel, ephemeral, upstream } = flags;
  const sidecar = await startSidecar({
    configFile: configFile(config),
    upstreamUrl: checkedUpstream(upstream),
    mode,
    logLevel,
    isEphemeral: ephemeral,
    extprocAddress: port,
    httpAddress: httpPort && (() => httpPort),
  });
  const stopSignal = untilStopSignal(sidecar);
  sidecar.markReady();
  sidecar.log.info(
    { extproc: formatAddress(sidecar.extprocAddress), http: formatAddress(sidecar.httpAddress) },
    'Ready',
  );
  await stopSignal;
  await sidecar.stop();
}
