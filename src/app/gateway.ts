import type { Config } from '../foundation/config/config.js';
import { MockServer } from '../data-plane/mock/mock-server.js';
import { messageOf } from '../foundation/util/errors.js';
import { BlindSpots } from '../data-plane/gateway/blind-spots.js';
import type { Contracts } from '../data-plane/gateway/contracts/contracts.js';
import { Gateway } from '../data-plane/gateway/gateway.js';
import type { UpstreamHealth } from '../data-plane/gateway/health.js';
import { Load } from '../data-plane/gateway/load.js';
import { describeRoute } from '../data-plane/gateway/repair.js';
import type { Route } from '../data-plane/gateway/routes.js';
import { Timeouts } from '../data-plane/gateway/timeouts.js';
import { Translator } from '../data-plane/gateway/translator.js';
import type { Catalog } from '../data-plane/catalog/catalog.js';
import { Proposer } from '../data-plane/drift/proposer.js';
import { DriftWatcher } from '../data-plane/drift/watcher.js';
import { MappingCache } from '../data-plane/catalog/mapping-cache.js';
import { createEmbeddingsClient } from '../engines/llm/embeddings.js';
import { Model } from '../engines/llm/model.js';
import { Calibration } from '../data-plane/prediction/calibration.js';
import { OutageResponder } from '../data-plane/prediction/outage-responder.js';
import { updateEntities } from '../data-plane/prediction/entities/update.js';
import { Predictor } from '../data-plane/prediction/predictor.js';
import { AccuracySampler, type Trial } from '../data-plane/prediction/accuracy-sampler.js';
import { FieldClassifier } from '../engines/privacy/field-classifier.js';
import { RecordingStore } from '../data-plane/recording/recording-store.js';
import type { CallerKey } from '../data-plane/recording/caller-key.js';
import { builtInEmbedder, remoteEmbedder } from '../data-plane/recording/embedder.js';
import { RecordingThrottle } from '../data-plane/recording/throttle.js';
import { Recorder } from '../data-plane/recording/recorder.js';
import { renamesIn } from '../data-plane/recording/renames.js';
import { WriteQueue } from '../data-plane/write-queue/write-queue.js';
import { isRedisUrl } from '../foundation/store/open.js';
import type { Store } from '../foundation/store/store.js';
import { warnRarely, type Log } from '../foundation/telemetry/log.js';
import type { Metrics } from '../foundation/telemetry/metrics.js';
import { apiKey, routeCredentials } from './environment.js';
import { queueSealer } from './queue-key.js';

/** What lasts as long as the process, through every reload. */
export interface ProcessResources {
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
export function buildGateway(config: Config, routes: readonly Route[], lasting: ProcessResources): Gateway {
  const { store, catalog, contracts, callerKey, health, metrics, log, origin, envoy, onTrial } = lasting;
  const { limits, recording, fallback, embeddings, callers, privacy } = config.settings;
  const credentials = routeCredentials(config);
  const names = new FieldClassifier(privacy);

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
  const archive = new RecordingStore({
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
  const shadow = new AccuracySampler({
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
      await updateEntities(archive.answers, batch).catch(warn);
    },
    bufferBytes: recording.bufferBytes,
    maxCallers: envoy === 'none' ? Infinity : limits.maxCallers,
    pace: envoy === 'none' ? undefined : new RecordingThrottle(),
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
    fallback: new OutageResponder({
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
    dummy: new MockServer({ store, names, model, deadlineMs: fallback.deadlineMs }),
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
  archive: RecordingStore,
  { store, storeLocation, isEphemeral, origin, envoy }: ProcessResources,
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
