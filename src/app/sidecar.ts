import { createServer } from 'node:net';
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
  /** These take the place of the configuration's. */
  extprocAddress?: Address;
  httpAddress?: (config: Config) => Address;
  /** On the same HTTP port and store. */
  hasRegistry?: boolean | undefined;
}

export interface Sidecar {
  /** As it was at the start. */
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
  extprocAddress,
  httpAddress,
  hasRegistry = false,
  ...options
}: SidecarOptions): Promise<Sidecar> {
  return startInParts(async (stoppers) => {
    const replica = await startReplica(options, stoppers);
    const { config, log, store, deployment, processor } = replica;
    const { extproc, http } = config.settings;
    const drainMs = extproc.drainSeconds * 1000;
    const inTime = (work: () => Promise<unknown>) =>
      withDeadline(drainMs, Error, work).catch(() => undefined);
    const workers = new Workers(replica, options);
    stoppers.add(() => workers.stop());
    await workers.start();

    let isReady = false;
    const context = {
      gateway: () => deployment.gateway,
      isReady: () => isReady,
      checkStore: () => store.check(),
      gather: () => workers.gather(),
    };
    const address = httpAddress?.(config) ?? config.resolveAddress(http.listen);
    const { metrics } = deployment.gateway.services;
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
      stoppers,
    );

    const listener = createServer({ pauseOnConnect: true }, (socket) => workers.hand(socket));
    const bound = await listen(listener, extprocAddress ?? config.resolveAddress(extproc.listen));
    stoppers.add(() => {
      listener.close();
      return Promise.all([processor.drain(drainMs), workers.stop()]);
    });
    // A replay comes back in through Envoy, and may meet any worker.
    stoppers.add(() =>
      inTime(() => Promise.all([deployment.stopReplay(), workers.order({ do: 'stopReplay' })])),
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
        void workers.order({ do: 'reload' });
      },
      stop() {
        isReady = false;
        return stoppers.stop();
      },
    };
  });
}
