// The program of each process past the first, with `workers`. It does what the first one orders, and ends with it.
import type { Socket } from 'node:net';
import type { MetricObjectWithValues, MetricValue } from 'prom-client';
import { messageOf } from '../foundation/util/errors.js';
import type { RouteStatus } from '../data-plane/gateway/health.js';
import { startReplica, type Replica, type ReplicaOptions } from './replica.js';
import { ShutdownHooks } from './shutdown-hooks.js';

export type Order =
  | { do: 'start'; options: ReplicaOptions }
  | { do: 'startReplay'; ownEnvoyUrl: string | undefined }
  | { do: 'serve' | 'report' | 'reload' | 'stopReplay' | 'stop' };

export interface Report {
  metrics: MetricObjectWithValues<MetricValue<string>>[];
  routes: RouteStatus[];
}

export interface Reply {
  id: number;
  report?: Report | undefined;
  error?: string;
}

const stoppers = new ShutdownHooks();
let replica: Replica;

async function obey(order: Order, socket: Socket | undefined): Promise<Report | undefined> {
  if (order.do === 'start') replica = await startReplica({ ...order.options, isWorker: true }, stoppers);
  const { config, deployment, processor } = replica;
  const { metrics, health } = deployment.gateway.services;
  switch (order.do) {
    case 'start':
      stoppers.add(() => processor.drain(config.settings.extproc.drainSeconds * 1000));
      break;
    case 'serve':
      if (socket) processor.accept(socket);
      break;
    case 'report':
      return { metrics: await metrics.registry.getMetricsAsJSON(), routes: health.snapshot().routes };
    case 'reload':
      deployment.reload();
      break;
    case 'startReplay':
      deployment.startReplay(order.ownEnvoyUrl);
      break;
    case 'stopReplay':
      await deployment.stopReplay();
      break;
    case 'stop':
      await stoppers.stop();
      process.exit();
  }
  return undefined;
}

process.on('message', ({ id, ...order }: Order & { id: number }, socket) => {
  const reply = (message: Reply) => process.connected && process.send?.(message);
  obey(order, socket as Socket | undefined).then(
    (report) => reply({ id, report }),
    (error: unknown) => reply({ id, error: messageOf(error) }),
  );
});
process.on('disconnect', () => process.exit(1));
// A terminal sends these to every process of the group.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
