// With `workers` above 1, each further process runs this. It takes commands from the first process, and ends with it.
import type { Socket } from 'node:net';
import type { MetricObjectWithValues, MetricValue } from 'prom-client';
import { messageOf } from '../foundation/util/errors.js';
import type { OutageEvent } from '../data-plane/health/outage-log.js';
import { OutageRelay } from '../data-plane/health/outage-relay.js';
import type { RouteStatus } from '../data-plane/health/route-states.js';
import { loadEnvFile } from './environment.js';
import { startReplica, type Replica, type ReplicaOptions } from './replica.js';
import { ShutdownHooks } from './shutdown-hooks.js';

export type WorkerCommand =
  | { do: 'start'; options: ReplicaOptions }
  | { do: 'startReplay'; ownEnvoyUrl: string | undefined }
  | { do: 'serve' | 'report' | 'reload' | 'stopReplay' | 'stop' };

export interface WorkerReport {
  metrics: MetricObjectWithValues<MetricValue<string>>[];
  routes: RouteStatus[];
}

export interface WorkerReply {
  id: number;
  report?: WorkerReport | undefined;
  error?: string;
}

export type WorkerMessage = WorkerReply | { outageEvents: OutageEvent[] };

// The first process has printed the notices.
loadEnvFile(() => undefined);

const send = (message: WorkerMessage) => process.connected && process.send?.(message);
const outages = new OutageRelay((outageEvents) => send({ outageEvents }));
const shutdown = new ShutdownHooks();
let replica: Replica;

async function execute(
  command: WorkerCommand,
  socket: Socket | undefined,
): Promise<WorkerReport | undefined> {
  if (command.do === 'start')
    replica = await startReplica({ ...command.options, isWorker: true }, shutdown, outages);
  const { config, deployment, processor } = replica;
  const { metrics, health } = deployment.dataPlane;
  switch (command.do) {
    case 'start':
      shutdown.add(() => processor.drain(config.settings.extproc.drainSeconds * 1000));
      break;
    case 'serve':
      if (socket) processor.accept(socket);
      break;
    case 'report':
      return { metrics: await metrics.registry.getMetricsAsJSON(), routes: health.routes.snapshot().routes };
    case 'reload':
      deployment.reload();
      break;
    case 'startReplay':
      deployment.startReplay(command.ownEnvoyUrl);
      break;
    case 'stopReplay':
      await deployment.stopReplay();
      break;
    case 'stop':
      await shutdown.stop();
      process.exit();
  }
  return undefined;
}

process.on('message', ({ id, ...command }: WorkerCommand & { id: number }, socket) => {
  execute(command, socket as Socket | undefined).then(
    (report) => send({ id, report }),
    (error: unknown) => send({ id, error: messageOf(error) }),
  );
});
process.on('disconnect', () => process.exit(1));
// A terminal sends these to every process of the group.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
