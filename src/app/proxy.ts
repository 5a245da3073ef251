import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import type { Config } from '../foundation/config/config.js';
import { hidesLocalReplies, proxyBootstrap } from '../engines/envoy-config/bootstrap.js';
import { envoyVersion, launchEnvoy, type EnvoyProcess } from '../engines/envoy-config/process.js';
import { readText } from '../foundation/json/read-text.js';
import { DEFAULT_TIMEOUT_MS } from '../data-plane/gateway/upstream.js';
import { hostPolicyOf, ownWiringOf } from '../data-plane/gateway/routing/envoy-wiring.js';
import { otherUpstreams } from '../data-plane/gateway/routing/shadow.js';
import { formatAddress, reachable, type Address, type TcpAddress } from '../foundation/http/address.js';
import { listen } from '../foundation/http/listen.js';
import type { ConfigFlags } from './deployment.js';
import { variable } from './environment.js';
import { startSidecar, type Sidecar } from './sidecar.js';

export interface ProxyOptions extends ConfigFlags {
  envoy: string;
  configFile: string | undefined;
  store?: string;
  listen: TcpAddress;
  httpAddress?: Address;
  hasRegistry?: boolean;
}

export interface Proxy extends Sidecar {
  address: TcpAddress;
  /** Resolves with Envoy's last log lines when it ends. */
  envoyExited: Promise<string>;
}

/** The sidecar behind an Envoy of its own, which starts listening only once the sidecar can serve. */
export async function startProxy(options: ProxyOptions): Promise<Proxy> {
  const { envoy: binary, configFile, store, upstreamUrl, mode, specFile } = options;
  const version = await envoyVersion(binary);
  const folder = mkdtempSync(join(tmpdir(), 'sqoin-'));
  let sidecar: Sidecar | undefined;
  let envoy: EnvoyProcess | undefined;
  const cleanUp = async (): Promise<void> => {
    await sidecar?.stop();
    rmSync(folder, { recursive: true, force: true });
  };

  try {
    sidecar = await startSidecar({
      configFile,
      store,
      upstreamUrl,
      mode,
      specFile,
      logLevel: options.logLevel,
      hasOwnEnvoy: true,
      // From then on, standby responses would pass unrecorded and leave older recordings in their place.
      afterDrain: async () => envoy?.stop(),
      hasRegistry: options.hasRegistry,
      extprocAddress: { socketPath: join(folder, 'extproc.sock') },
      httpAddress: (config) => options.httpAddress ?? configuredOrAnyPort(config),
    });
    const { log, config } = sidecar;
    if (hidesLocalReplies(version)) {
      log.warn(
        { version },
        'This Envoy shows outages only with its fix for CVE-2025-30157 switched off, and has no standby; prefer 1.37 or later',
      );
    }

    const address = await claim(options.listen);
    const caFile = join(folder, 'authorities.pem');
    writeFileSync(caFile, trustedAuthorities());
    const bootstrap = proxyBootstrap({
      listen: address,
      processor: sidecar.extprocAddress,
      wiring: ownWiringOf(config),
      hosts: hostPolicyOf(config),
      upstream: upstreamUrl === undefined ? undefined : new URL(upstreamUrl),
      otherUpstreams: otherUpstreams(config.settings),
      caFile,
      timeoutMs: config.settings.upstream.timeoutMs ?? DEFAULT_TIMEOUT_MS,
      maxBodyBytes: config.settings.limits.maxBodyBytes,
      envoyVersion: version,
    });
    const envoyFile = join(folder, 'envoy.json');
    writeFileSync(envoyFile, JSON.stringify(bootstrap));
    const onLogLine = (line: string) => log.warn({ line }, 'Envoy says');
    envoy = await launchEnvoy({
      binary,
      configFile: envoyFile,
      listen: address,
      threads: config.settings.workers,
      onLogLine,
    });
    sidecar.markReady(`http://${formatAddress(reachable(address))}`);

    return { ...sidecar, address, envoyExited: envoy.exited, stop: cleanUp };
  } catch (error) {
    await cleanUp();
    throw error;
  }
}

/** Several proxies on one machine should not fight over the API's default port. */
function configuredOrAnyPort(config: Config): Address {
  const isConfigured = config.document.at('http', 'listen').value !== null;
  return isConfigured ? config.resolveAddress(config.settings.http.listen) : { host: '127.0.0.1', port: 0 };
}

/** Proves that the port is free, or picks one for 0. Otherwise another program on it would pass for Envoy. */
async function claim(address: TcpAddress): Promise<TcpAddress> {
  const server = createServer((socket) => socket.destroy());
  await listen(server, address);
  const bound = server.address() as { address: string; port: number };
  await new Promise((resolve) => server.close(resolve));
  return { host: bound.address, port: bound.port };
}

/** Returns the authorities that Node trusts, so that Envoy and `POST /translate` agree. */
function trustedAuthorities(): string {
  const extra = variable('NODE_EXTRA_CA_CERTS');
  return [...rootCertificates, extra !== undefined && existsSync(extra) ? readText(extra) : ''].join('\n');
}
