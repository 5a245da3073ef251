import { fork } from 'node:child_process';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { AggregatorRegistry, type Registry } from 'prom-client';
import { withDeadline } from '../foundation/util/deadline.js';
import { SqoinError, messageOf } from '../foundation/util/errors.js';
import { inPackage } from '../foundation/util/in-package.js';
import type { OutageObserver } from '../data-plane/health/outage-log.js';
import { storeLocation } from './environment.js';
import type { Replica, ReplicaOptions } from './replica.js';
import type { WorkerCommand, WorkerMessage, WorkerReply, WorkerReport } from './worker.js';

const REPORT_MS = 1000;
const RESTART_MS = 1000;
const AFTER_DRAIN_MS = 10_000;

class Worker {
  isServing = false;
  lastReport: WorkerReport | undefined;
  readonly ended: Promise<void>;
  private readonly child = fork(inPackage('dist/bundle/worker.js'));
  private readonly awaited = new Map<number, (reply: WorkerReply) => void>();
  private commandCount = 0;

  constructor(outages: OutageObserver) {
    this.child.on('message', (message: WorkerMessage) => {
      if ('id' in message) this.awaited.get(message.id)?.(message);
      else for (const event of message.outageEvents) outages.note(event);
    });
    this.ended = new Promise((resolve) =>
      this.child.on('exit', () => resolve()).on('error', () => resolve()),
    );
    void this.ended.then(() => {
      this.isServing = false;
      this.awaited.forEach((settle, id) => settle({ id, error: 'a worker has ended' }));
    });
  }

  async send(command: WorkerCommand, socket?: Socket): Promise<void> {
    const id = this.commandCount++;
    const { error, report } = await new Promise<WorkerReply>((resolve) => {
      this.awaited.set(id, resolve);
      this.child.send(
        { id, ...command },
        socket,
        (failure) => failure && resolve({ id, error: failure.message }),
      );
    });
    this.awaited.delete(id);
    this.lastReport = report ?? this.lastReport;
    if (error !== undefined) throw new SqoinError('WORKER_FAILED', error);
  }

  async stop(timeoutMs = 0): Promise<void> {
    const wasServing = this.isServing;
    this.isServing = false;
    if (wasServing)
      await withDeadline(timeoutMs, Error, () => this.send({ do: 'stop' })).catch(() => undefined);
    this.child.kill('SIGKILL');
    await this.ended;
  }
}

/** The processes that share Envoy's connections with this one. To the store, each is one more replica. */
export class Workers {
  private readonly running = new Set<Worker>();
  /** The counters of workers that have ended. Without them, the sums would fall. */
  private endedCounts: WorkerReport['metrics'] = [];
  private replayCommand: WorkerCommand | undefined;
  private connections = 0;
  private stopped: Promise<unknown> | undefined;

  constructor(
    private readonly first: Replica,
    private readonly options: ReplicaOptions,
  ) {}

  async start(): Promise<void> {
    await Promise.all(Array.from({ length: this.first.config.settings.workers - 1 }, () => this.add()));
  }

  /** Gives a new connection to each process in turn. */
  dispatch(socket: Socket): void {
    const serving = this.serving();
    const worker = serving[this.connections++ % (serving.length + 1)];
    if (worker) worker.send({ do: 'serve' }, socket).catch(() => socket.destroy());
    else this.first.processor.accept(socket);
  }

  async send(command: WorkerCommand): Promise<void> {
    await Promise.allSettled(this.serving().map((worker) => worker.send(command)));
  }

  startReplay(ownEnvoyUrl: string | undefined): void {
    this.replayCommand = { do: 'startReplay', ownEnvoyUrl };
    void this.send(this.replayCommand);
  }

  /** Brings this process's view of the upstream up to date, and returns the sum of all processes' metrics. */
  async gather(): Promise<Registry> {
    const { metrics, health } = this.first.deployment.dataPlane;
    if (this.first.config.settings.workers === 1) return metrics.registry;
    // A worker that is late counts with its last report.
    await withDeadline(REPORT_MS, Error, () => this.send({ do: 'report' })).catch(() => undefined);
    const reports = [...this.running].flatMap(({ lastReport }) => lastReport ?? []);
    for (const { routes } of reports) health.routes.adopt(routes);
    const all = [
      await metrics.registry.getMetricsAsJSON(),
      ...reports.map((one) => one.metrics),
      this.endedCounts,
    ];
    return AggregatorRegistry.aggregate(all);
  }

  stop(): Promise<unknown> {
    const timeoutMs = this.first.config.settings.extproc.drainSeconds * 1000 + AFTER_DRAIN_MS;
    return (this.stopped ??= Promise.all([...this.running].map((worker) => worker.stop(timeoutMs))));
  }

  private serving(): Worker[] {
    return [...this.running].filter(({ isServing }) => isServing);
  }

  private async add(): Promise<void> {
    const worker = new Worker(this.first.deployment.dataPlane.health.outages);
    this.running.add(worker);
    void worker.ended.then(() => this.replace(worker));
    try {
      const { config } = this.first;
      const { application, workers, limits } = config.settings;
      const fixed = { application, workers, limits: { maxBodyBytes: limits.maxBodyBytes } };
      const store = this.options.store ?? storeLocation(config);
      await worker.send({
        do: 'start',
        options: { ...this.options, store, fixed, transport: this.first.transport },
      });
      if (this.replayCommand) await worker.send(this.replayCommand);
      worker.isServing = true;
    } catch (error) {
      await worker.stop();
      throw error;
    }
  }

  private async replace(worker: Worker): Promise<void> {
    const { log } = this.first;
    this.running.delete(worker);
    const counts = worker.lastReport?.metrics.filter(({ type }) => String(type) !== 'gauge') ?? [];
    this.endedCounts = await AggregatorRegistry.aggregate([this.endedCounts, counts]).getMetricsAsJSON();
    if (!this.stopped) log.error('A worker has ended, and is being replaced once the configuration is valid');
    // A new worker reads the files, so it must not start while they are refused.
    do await sleep(RESTART_MS, undefined, { ref: false });
    while (this.first.deployment.isStale);
    if (this.stopped) return;
    await this.add().catch((error: unknown) =>
      log.error({ error: messageOf(error) }, 'A worker did not start'),
    );
  }
}
