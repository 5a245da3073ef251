import type { Sidecar } from './sidecar.js';

/** Reloads on SIGHUP, and resolves on SIGTERM or SIGINT. A second such signal ends the process at once. */
export function untilStopSignal(sidecar: Pick<Sidecar, 'reload' | 'log'>): Promise<void> {
  process.on('SIGHUP', () => sidecar.reload());
  return new Promise((resolve) => {
    const onSignal = (signal: NodeJS.Signals): void => {
      process.off('SIGTERM', onSignal).off('SIGINT', onSignal);
      sidecar.log.info({ signal }, 'Draining');
      resolve();
    };
    process.on('SIGTERM', onSignal).on('SIGINT', onSignal);
  });
}
