import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../foundation/config/config.js';
import type { Settings } from '../foundation/config/settings.js';
import { FileWatcher } from '../foundation/config/watch.js';
import { sqoinFilters } from '../engines/envoy-config/wiring.js';
import { messageOf } from '../foundation/util/errors.js';
import { startActiveChecks } from '../data-plane/gateway/active-check.js';
import type { DataPlane } from '../data-plane/gateway/data-plane.js';
import { replaySender } from '../data-plane/gateway/replay-sender.js';
import { compileRoutes, translationsOf, type Route } from '../data-plane/gateway/routing/routes.js';
import { exampleSetsIn } from '../data-plane/gateway/routing/translation.js';
import { hostPolicyOf, ownWiringOf } from '../data-plane/gateway/routing/envoy-wiring.js';
import { listInCatalog, precomputeExampleMapping } from '../data-plane/catalog/example-mappings.js';
import { FieldClassifier } from '../engines/privacy/field-classifier.js';
import { Replayer } from '../data-plane/write-queue/replayer.js';
import { warnRarely } from '../foundation/telemetry/log.js';
import { startAtZero } from '../foundation/telemetry/metrics.js';
import { buildDataPlane, type ProcessResources } from './data-plane.js';
import { loadConfig } from './load-config.js';
import { fetchSchemas, prepareContracts } from './registry-link.js';

const TRIM_MS = 60_000;
const FINAL_FLUSH_MS = 5000;

/** Settings that a listener, a connection or Envoy was started with. */
const NEEDS_RESTART: Readonly<Record<string, (settings: Settings) => unknown>> = {
  store: ({ store }) => store,
  application: ({ application }) => application,
  workers: ({ workers }) => workers,
  extproc: ({ extproc }) => extproc,
  http: ({ http }) => http,
  'limits.maxSpecBytes': ({ limits }) => limits.maxSpecBytes,
  'limits.maxBodyBytes': ({ limits }) => limits.maxBodyBytes,
};

/** The flags that take the place of settings. */
export interface ConfigFlags {
  upstreamUrl?: string | undefined;
  specFile?: string | undefined;
  mode?: Settings['mode'] | undefined;
  logLevel?: string | undefined;
  /** A worker takes these settings from the first process, even if the file has changed since that started. */
  fixed?: object;
}

interface Loaded {
  config: Config;
  routes: Route[];
  useContracts: () => void;
}

/** Reads a configuration and all that it names, and remembers which files those were. */
export class ConfigSource {
  readonly watcher = new FileWatcher();

  constructor(
    private readonly file: string | undefined,
    private readonly flags: ConfigFlags,
  ) {}

  async load(
    config: Config,
    { store, contracts }: Pick<ProcessResources, 'store' | 'contracts'>,
  ): Promise<Loaded> {
    const { specFile } = this.flags;
    if (specFile !== undefined) this.watcher.track(specFile);
    const routes = compileRoutes(await fetchSchemas(config, store), specFile);
    return { config, routes, useContracts: await prepareContracts(config, contracts) };
  }

  read(): Config {
    const { upstreamUrl: url, mode, logLevel: level, fixed } = this.flags;
    return loadConfig(this.file, { mode, upstream: { url }, log: { level }, ...fixed }, this.watcher.track);
  }
}

/** The configuration that is serving. A new one is built whole before it takes over, so a bad one changes nothing. */
export class Deployment {
  private current: { config: Config; dataPlane: DataPlane };
  private readonly startedWith: Settings;
  private stopChecks: () => void;
  private readonly trimTimer: NodeJS.Timeout;
  private replay: { ownEnvoyUrl: string | undefined; replayer: Replayer | undefined } | undefined;
  private reloading = Promise.resolve();
  private isStopped = false;
  /** The configuration on disk has been refused. */
  isStale = false;

  constructor(
    private readonly source: ConfigSource,
    { config, routes, useContracts }: Loaded,
    private readonly resources: ProcessResources,
  ) {
    this.startedWith = config.settings;
    this.current = { config, dataPlane: buildDataPlane(config, routes, resources) };
    useContracts();
    this.stopChecks = this.activate();
    this.trimTimer = setInterval(() => this.trim(), TRIM_MS).unref();
    source.watcher.start(() => this.reload());
  }

  get config(): Config {
    return this.current.config;
  }

  get dataPlane(): DataPlane {
    return this.current.dataPlane;
  }

  /** `ownEnvoyUrl` is where `sqoin proxy` listens. */
  startReplay(ownEnvoyUrl: string | undefined): void {
    const {
      config,
      dataPlane: { gateway, writes },
    } = this.current;
    const {
      metrics,
      log,
      health: { probation },
    } = this.resources;
    const deliver = writes && replaySender(gateway, writes, ownEnvoyUrl ?? config.settings.queue.replayUrl);
    this.replay = {
      ownEnvoyUrl,
      replayer: deliver && new Replayer({ writes, deliver, probation, metrics, log }),
    };
  }

  /** Resolves when the attempts under way have ended. */
  async stopReplay(): Promise<void> {
    const { replay } = this;
    this.replay = undefined;
    await replay?.replayer?.stop();
  }

  reload(): void {
    this.reloading = this.reloading.then(() => this.reloadNow());
  }

  /** Loads the routes' stored mappings, and lists those learned from examples for review. Serving need not wait for it. */
  async joinCatalog(): Promise<void> {
    const { catalog, log } = this.resources;
    const { routes } = this.dataPlane.gateway;
    await catalog.follow(routes.map(({ name }) => name));
    const classifier = new FieldClassifier(this.current.config.settings.privacy);
    for (const route of routes) {
      for (const { slot, method } of translationsOf(route)) {
        if (typeof method !== 'object' || !('learned' in method)) continue;
        const { open } = method.learned;
        if (open.length > 0)
          log.warn({ route: route.name, slot, open }, 'The examples leave these fields open');
        await listInCatalog(catalog, route.name, slot, method.learned, classifier).catch((error: unknown) => {
          warnRarely(log, 'catalog', { error: messageOf(error) }, 'A mapping could not be listed for review');
        });
      }
    }
  }

  private async reloadNow(): Promise<void> {
    const { metrics, log } = this.resources;
    try {
      const config = this.source.read();
      // Learning runs on another thread first, so that compiling the routes does not block requests.
      for (const examples of exampleSetsIn(config)) await precomputeExampleMapping(examples);
      const { routes, useContracts } = await this.source.load(config, this.resources);
      if (this.isStopped) return;
      // A file that is being written is empty for a moment, and that must not switch off every mapping.
      if (config.document.value === null && this.current.config.document.value !== null) {
        throw config.document.mistake('the file is empty; to remove all routes, write `routes: []`');
      }
      const waiting = Object.entries(NEEDS_RESTART)
        .filter(([, read]) => !isDeepStrictEqual(read(config.settings), read(this.startedWith)))
        .map(([key]) => key);
      config.settings.limits.maxBodyBytes = this.startedWith.limits.maxBodyBytes;
      this.checkWiring(config);
      this.current = { config, dataPlane: buildDataPlane(config, routes, this.resources) };
      useContracts();
      this.stopChecks();
      this.stopChecks = this.activate();
      if (this.replay) {
        void this.replay.replayer?.stop();
        this.startReplay(this.replay.ownEnvoyUrl);
      }
      metrics.configReloads.inc({ result: 'applied' });
      this.isStale = false;
      metrics.configStale.set(0);
      log.info({ routes: routes.length - 1 }, 'The configuration was reloaded');
      if (waiting.length > 0) log.warn({ keys: waiting }, 'These settings change only with a restart');
      void this.joinCatalog();
    } catch (error) {
      metrics.configReloads.inc({ result: 'refused' });
      this.isStale = true;
      metrics.configStale.set(1);
      log.error(
        { error: messageOf(error) },
        'The new configuration was refused; the old one goes on serving',
      );
    }
  }

  /** Sqoin's own Envoy is not reconfigured, so it would still bypass Sqoin for a route that has left standby. */
  private checkWiring(config: Config): void {
    const [before, after] = [this.current.config, config].map((one) => sqoinFilters(ownWiringOf(one)));
    if (this.resources.envoy === 'own' && !isDeepStrictEqual(before, after))
      throw config.document
        .at('routes')
        .mistake('a change to a route on standby, or to the match of one above it, needs a restart');
    if (this.resources.envoy === 'own' && !isDeepStrictEqual(hostPolicyOf(this.config), hostPolicyOf(config)))
      throw config.document.mistake(
        'a change to the requests that upstream.preserveHost covers needs a restart',
      );
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.source.watcher.stop();
    this.resources.contracts.stop();
    this.stopChecks();
    clearInterval(this.trimTimer);
    const { recorder, grants } = this.dataPlane;
    await Promise.all([recorder.stop(FINAL_FLUSH_MS), grants.flush(FINAL_FLUSH_MS)]);
  }

  private activate(): () => void {
    const { health, metrics, log, isWorker } = this.resources;
    const { routes } = this.dataPlane.gateway;
    for (const { name } of routes) startAtZero(metrics, name);
    log.level = this.current.config.settings.log.level;
    health.configure(routes, this.config.settings.fallback);
    const { migrations } = this.dataPlane;
    migrations.start(isWorker ?? false);
    const stopChecks = startActiveChecks(isWorker ? [] : routes, health.routes);
    return () => {
      stopChecks();
      migrations.stop();
    };
  }

  private trim(): void {
    const { recordings, writes, migrations } = this.dataPlane;
    Promise.all([recordings.trim(), writes?.trim(), migrations.trim()]).catch((error: unknown) => {
      warnRarely(
        this.resources.log,
        'trim',
        { error: messageOf(error) },
        'Old recordings could not be removed',
      );
    });
  }
}
