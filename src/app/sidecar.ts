import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { BATCH_WAIT_MS } from '../data-plane/extproc/tap/receiver.js';
import type { Config } from '../foundation/config/config.js';
import { withDeadline } from '../foundation/util/deadline.js';
import type { Address } from '../foundation/http/address.js';
import { listen } from '../foundation/http/listen.js';
import type { Log } from '../foundation/telemetry/log.js';
import { startHttp } from './api.js';
import { startReplica, type ReplicaOptions } from './replica.js';
import { startInParts } from './shutdown-hooks.js';
import { Workers } from './workers.js';

export interface SidecarOptions extends ReplicaOptions {
  /** This takes the place of `http.listen`. */
  httpAddress?: (config: Config) => Address;
  /** The registry is served on the same HTTP port, from the same store. */
  hasRegistry?: boolean | undefined;
  /** This runs during a stop, once Sqoin no longer hears from Envoy, and before it saves what it has buffered. */
  afterDrain?: () => Promise<unknown>;
}

export interface Sidecar {
  /** The configuration as it was at the start. */
  config: Config;
  log: Log;
  extprocAddress: Address;
  httpAddress: Address;
  /** `/ready` says no, and nothing is replayed, until this is called. */
  markReady(ownEnvoyUrl?: string): void;
  reload(): void;
  stop(): Promise<void>;
}

/** Starts the processor, the HTTP API and all behind them. */
export function startSidecar({
  httpAddress,
  hasRegistry = false,
  afterDrain,
  ...options
}: SidecarOptions): Promise<Sidecar> {
  return startInParts(async (shutdown) => {
    const replica = await startReplica(options, shutdown);
    const { config, log, store, deployment, processor } = replica;
    const { extproc, http } = config.settings;
    const drainMs = extproc.drainSeconds * 1000;
    const inTime = (work: () => Promise<unknown>) =>
      withDeadline(drainMs, Error, work).catch(() => undefined);
    const workers = new Workers(replica, options);
    shutdown.add(() => workers.stop());
    await workers.start();

    let isReady = false;
    const context = {
      dataPlane: () => deployment.dataPlane,
      isReady: () => isReady,
      checkStore: () => store.check(),
      gather: () => workers.gather(),
    };
    const address = httpAddress?.(config) ?? config.resolveAddress(http.listen);
    const { metrics } = deployment.dataPlane;
    const apiAddress = await startHttp(
      {
        address,
        config: () => deployment.config,
        store,
        metrics,
        log,
        probes: context,
        sidecar: context,
        hasRegistry,
      },
      shutdown,
    );

    if (afterDrain) shutdown.add(afterDrain);
    const listener = createServer({ pauseOnConnect: true }, (socket) => workers.dispatch(socket));
    const bound = await listen(listener, options.extprocAddress ?? config.resolveAddress(extproc.listen));
    shutdown.add(() => {
      listener.close();
      return Promise.all([processor.drain(drainMs), workers.stop()]);
    });
    // Envoy may hold a batch of the tap for which it has yet to connect.
    if (config.settings.routes.some(({ standby }) => standby?.tap)) shutdown.add(() => sleep(BATCH_WAIT_MS));
    // A replay comes back in through Envoy to any worker, so all replays end before any worker stops serving.
    shutdown.add(() =>
      inTime(() => Promise.all([deployment.stopReplay(), workers.send({ do: 'stopReplay' })])),
    );

    return {
      config,
      log,
      extprocAddress: bound,
      httpAddress: apiAddress,
      markReady(ownEnvoyUrl) {
        isReady = true;
        deployment.startReplay(ownEnvoyUrl);
        workers.startReplay(ownEnvoyUrl);
      },
      reload() {
        deployment.reload();
        void workers.send({ do: 'reload' });
      },
      stop() {
        isReady = false;
        return shutdown.stop();
      },
    };
  });
}
