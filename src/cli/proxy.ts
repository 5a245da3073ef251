import { SqoinError } from '../foundation/util/errors.js';
import { formatAddress, type Address } from '../foundation/http/address.js';
import { checkedUpstream } from './upstream-flag.js';
import { configFile } from '../app/environment.js';
import { findEnvoy } from '../app/find-envoy.js';
import { startProxy } from '../app/proxy.js';
import { untilStopSignal } from '../app/signals.js';

export interface ProxyFlags {
  upstream?: string;
  dummy?: boolean;
  spec?: string;
  port: Address;
  httpPort?: Address;
  config?: string;
}

export async function runProxy({ upstream, dummy, spec, port, httpPort, config }: ProxyFlags): Promise<void> {
  if (upstream === undefined && !dummy)
    throw new SqoinError('INVALID_FLAG', 'give --upstream <url>, or --dummy to do without one');
  checkedUpstream(upstream);
  if ('socketPath' in port) throw new SqoinError('INVALID_FLAG', '--port: expected a port or host:port');

  const running = await startProxy({
    envoy: await findEnvoy({ ask: true }),
    configFile: configFile(config),
    upstreamUrl: upstream,
    mode: dummy ? 'dummy' : undefined,
    specFile: spec,
    listen: port,
    httpAddress: httpPort,
  });
  const stopSignal = untilStopSignal(running);
  running.log.info(
    { proxy: formatAddress(running.address), http: formatAddress(running.httpAddress), upstream },
    'Ready',
  );
  const envoyOutput = await Promise.race([stopSignal, running.envoyExited]);
  await running.stop();
  if (typeof envoyOutput === 'string')
    throw new SqoinError('ENVOY_FAILED', `Envoy ended by itself\n${envoyOutput}`);
}
