import type { Config } from '../../config/config.js';
import { Dummy } from '../../dummy/dummy.js';
import { messageOf } from '../../errors.js';
import { BlindSpots } from '../../gateway/blind-spots.js';
import type { Contracts } from '../../gateway/contracts/contracts.js';
import { Gateway } from '../../gateway/gateway.js';
import type { UpstreamHealth } from '../../gateway/health.js';
import { Load } from '../../gateway/load.js';
import { describeRoute } from '../../gateway/repair.js';
import type { Route } from '../../gateway/routes.js';
import { Timeouts } from '../../gateway/timeouts.js';
import { Translator } from '../../gateway/translator.js';
import type { Catalog } from '../../learn/catalog/catalog.js';
import { Proposer } from '../../learn/drift/proposer.js';
import { DriftWatcher } from '../../learn/drift/watcher.js';
import { MappingCache } from '../../learn/mapping-cache.js';
import { createEmbeddingsClient } from '../../llm/embeddings.js';
import { Model } from '../../llm/model.js';
import { Calibration } from '../../predict/calibration.js';
import { Fallback } from '../../predict/fallback.js';
import { keepLedgers } from '../../predict/ledger/bookkeeper.js';
import { Predictor } from '../../predict/predictor.js';
import { Shadow, type Trial } from '../../predict/shadow.js';
import { Names } from '../../privacy/names.js';
import { Archive } from '../../recording/archive.js';
import type { CallerKey } from '../../recording/caller-key.js';
import { builtInEmbedder, remoteEmbedder } from '../../recording/embedder.js';
import { Pace } from '../../recording/pace.js';
import { Recorder } from '../../recording/recorder.js';
import { renamesIn } from '../../recording/renames.js';
import { WriteQueue } from '../../replay/write-queue.js';
import { isRedisUrl } from '../../store/open.js';
import type { Store } from '../../store/store.js';
import { warnRarely, type Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { apiKey, routeCredentials } from './environment.js';
import { queueSealer } from './queue-key.js';

/** What lasts as long as the process, through every reload. */
export interface Lasting {
  store: Store;
  storeLocation: string;
  /** A folder would not outlive the pod. */
  isEphemeral?: boolean | undefined;
  /** Another process runs the health checks. */
  isWorker?: boolean | undefined;
  catalog: Catalog;
  contracts: Contracts;
  callerKey: CallerKey;
  health: UpstreamHealth;
  metrics: Metrics;
  log: Log;
  /** The one upstream of `--upstream`. */
  origin: string | undefined;
  /** `own` is the Envoy of `sqoin proxy`. With `none`, as for a backtest, nothing is served or queued. */
  envoy: 'own' | 'users' | 'none';
  onTrial: (trial: Trial) => void;
}

const TIME_FOR_TRIALS = 0.02;
/** The process has one, whatever is reloaded. */
const load = new Load();

export function buildModel(config: Config, store: Store, metrics: Metrics): Model | undefined {
  const { llm: settings, limits } = config.settings;
  return (
    settings &&
    new Model({
      settings,
      apiKey: apiKey(config, 'llm'),
      maxPromptBytes: limits.maxPromptBytes,
      store,
      metrics,
    })
  );
}

/** Wires together all that one configuration describes. It starts nothing, so a failure leaves nothing behind. */
export function buildGateway(config: Config, routes: readonly Route[], lasting: Lasting): Gateway {
  const { store, catalog, contracts, callerKey, health, metrics, log, origin, envoy, onTrial } = lasting;
  const { limits, recording, fallback, embeddings, callers, privacy } = config.settings;
  const credentials = routeCredentials(config);
  const names = new Names(privacy);

  const model = buildModel(config, store, metrics);
  const { maxShapesPerRoute } = limits;
  const mappings = new MappingCache({ model, names, store, catalog, maxShapesPerRoute, metrics, log });
  const embedder = embeddings
    ? remoteEmbedder(
        embeddings.model,
        createEmbeddingsClient(embeddings, apiKey(config, 'embeddings'), metrics),
        names,
      )
    : builtInEmbedder;

  const retention = { maxAgeMs: recording.maxAgeSeconds * 1000, maxBytes: recording.maxBytes };
  const archive = new Archive({
    store,
    retention,
    callerKey,
    callerHeader: callers.header,
    renames: () => renamesIn([...config.settings.routes, ...contracts.settings]),
    names,
    embedder,
    limits,
    log,
  });
  const proposer = new Proposer({
    catalog,
    describe: (name) => describeRoute(routes, name, catalog),
    metrics,
    log,
  });
  const watcher = new DriftWatcher({
    archive,
    store,
    catalog,
    proposer,
    maxEndpoints: limits.maxWatchedEndpoints,
    metrics,
    log,
  });
  const predictor = new Predictor(archive, names);
  const calibration = new Calibration(store);
  const shadow = new Shadow({
    predictor,
    calibration,
    onTrial,
    shareOfTime: envoy === 'none' ? Infinity : TIME_FOR_TRIALS,
  });
  const warn = (error: unknown) =>
    warnRarely(log, 'ledger', { error: messageOf(error) }, 'The predictor missed some exchanges');
  const recorder = new Recorder({
    archive,
    async beforeWrite(batch) {
      await watcher.inspect(batch);
      await shadow.inspect(batch).catch(warn);
      await keepLedgers(archive.answers, batch).catch(warn);
    },
    bufferBytes: recording.bufferBytes,
    maxCallers: envoy === 'none' ? Infinity : limits.maxCallers,
    pace: envoy === 'none' ? undefined : new Pace(),
    metrics,
    log,
  });
  const writes = buildWriteQueue(config, archive, lasting);
  const pendingWrites = writes?.pendingFor.bind(writes);
  return new Gateway(routes, {
    translator: new Translator({ limits, names, model, mappings, catalog }),
    catalog,
    contracts,
    recorder,
    fallback: new Fallback({
      archive,
      recorder,
      predictor,
      calibration,
      pendingWrites,
      model,
      names,
      exampleCount: fallback.examples,
      deadlineMs: fallback.deadlineMs,
    }),
    archive,
    dummy: new Dummy({ store, names, model, deadlineMs: fallback.deadlineMs }),
    writes,
    timeouts: new Timeouts(fallback),
    isInMesh: config.settings.queue.replayUrl === 'mesh',
    isLastFilter: envoy === 'own' || config.settings.extproc.lastFilter,
    health,
    load,
    blindSpots: new BlindSpots({ settings: config.settings, names, archive, store, metrics, log }),
    credentials,
    origin,
    limits,
    deadlineMs: fallback.deadlineMs,
    metrics,
    log,
  });
}

function buildWriteQueue(
  config: Config,
  archive: Archive,
  { store, storeLocation, isEphemeral, origin, envoy }: Lasting,
): WriteQueue | undefined {
  if (envoy === 'none') return undefined;
  const { routes, queue: settings, limits } = config.settings;
  const index = routes.findIndex(({ offline, queue }) => offline === 'queue' || queue.reconcileReads);
  const isInUse = index !== -1;
  if (isInUse && envoy === 'users' && settings.replayUrl === undefined) {
    throw config.document
      .at('routes', index)
      .mistake("a route that queues needs queue.replayUrl: the listener of Sqoin's Envoy");
  }
  const queueing = routes.findIndex(({ offline }) => offline === 'queue');
  if (queueing !== -1 && isEphemeral && !isRedisUrl(storeLocation)) {
    throw config.document
      .at('routes', queueing, 'offline')
      .mistake('queued writes would be lost with this pod; give it a Redis in SQOIN_STORE');
  }
  const sealer = queueSealer(storeLocation, isInUse);
  const name = settings.name ?? origin?.replace(/\/$/, '') ?? 'default';
  return (
    sealer &&
    new WriteQueue({
      store,
      archive,
      sealer,
      settings,
      name,
      isInUse,
      maxDecompressedBytes: limits.maxDecompressedBytes,
    })
  );
}
