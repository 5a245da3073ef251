import type { Config } from '../foundation/config/config.js';
import { GrantStore } from '../data-plane/cors/grant-store.js';
import { MockServer } from '../data-plane/mock/mock-server.js';
import { messageOf } from '../foundation/util/errors.js';
import { StandbyHeaderCheck } from '../data-plane/gateway/standby-header-check.js';
import type { Contracts } from '../data-plane/gateway/routing/contracts/contracts.js';
import { Gateway } from '../data-plane/gateway/gateway.js';
import type { UpstreamHealth } from '../data-plane/health/upstream-health.js';
import type { DataPlane } from '../data-plane/gateway/data-plane.js';
import { dryRunOn } from '../data-plane/gateway/dry-run.js';
import { standbyHeaders } from '../data-plane/gateway/routing/envoy-wiring.js';
import type { Stage } from '../data-plane/gateway/stage.js';
import type { Telemetry } from '../data-plane/gateway/telemetry.js';
import { OutageAnswers } from '../data-plane/gateway/outage-answers.js';
import { buildPipeline, buildPreflightPipeline } from '../data-plane/gateway/pipeline.js';
import type { LoadMonitor } from '../data-plane/gateway/load-monitor.js';
import { describeRoute } from '../data-plane/gateway/translation/repair.js';
import type { Route } from '../data-plane/gateway/routing/routes.js';
import { BodyTranslator } from '../data-plane/gateway/translation/body-translator.js';
import type { Catalog } from '../data-plane/catalog/catalog.js';
import { DriftNotices } from '../data-plane/drift/notices.js';
import { RequestRepairs } from '../data-plane/drift/request-repairs.js';
import { RepairProposer } from '../data-plane/drift/proposer.js';
import { DriftWatcher } from '../data-plane/drift/watcher.js';
import { MappingCache } from '../data-plane/catalog/mapping-cache.js';
import { createEmbeddingsClient } from '../engines/llm/embeddings.js';
import { Model } from '../engines/llm/model.js';
import { Calibration } from '../data-plane/prediction/calibration.js';
import { OutageResponder } from '../data-plane/prediction/outage-responder.js';
import { updateEntities } from '../data-plane/prediction/entities/update.js';
import { Predictor } from '../data-plane/prediction/predictor.js';
import { AccuracySampler, type AccuracySample } from '../data-plane/prediction/accuracy-sampler.js';
import { RecordingStore } from '../data-plane/recording/recording-store.js';
import type { CallerKey } from '../data-plane/recording/caller-key.js';
import { builtInEmbedder, remoteEmbedder } from '../data-plane/recording/embedder.js';
import { Recorder } from '../data-plane/recording/recorder.js';
import { renamesIn } from '../data-plane/recording/renames.js';
import { Migrations } from '../data-plane/shadow/migrations.js';
import { WriteQueue, type WriteQueueOptions } from '../data-plane/write-queue/write-queue.js';
import { isRedisUrl } from '../foundation/store/open.js';
import type { Store } from '../foundation/store/store.js';
import { createLog, warnRarely, type Log } from '../foundation/telemetry/log.js';
import { createMetrics, type Metrics } from '../foundation/telemetry/metrics.js';
import type { Tracer } from '../foundation/telemetry/tracing.js';
import { withTracing } from '../data-plane/gateway/traced-pipeline.js';
import { buildCallerResolver, buildClassifier } from './callers.js';
import { apiKey, routeCredentials } from './environment.js';
import { queueKeyring } from './queue-key.js';

/** The parts that last as long as the process, through every reload. */
export interface ProcessResources {
  store: Store;
  storeLocation: string;
  /** An embedded store's folder would not outlive the pod. */
  isEphemeral?: boolean | undefined;
  /** Another process runs the health checks. */
  isWorker?: boolean | undefined;
  catalog: Catalog;
  contracts: Contracts;
  callerKey: CallerKey;
  health: UpstreamHealth;
  load: LoadMonitor;
  metrics: Metrics;
  log: Log;
  tracer?: Tracer | undefined;
  /** The URL of `--upstream`. */
  origin: string | undefined;
  /** `own` is the Envoy of `sqoin proxy`. With `none`, as for a backtest, nothing is served or queued. */
  envoy: 'own' | 'users' | 'none';
  /** The other hosts that Sqoin's own Envoy was started with. */
  routedUrls?: readonly string[] | undefined;
  onSample: (accuracySample: AccuracySample) => void;
}

const CPU_SHARE_FOR_ACCURACY_SAMPLES = 0.02;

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
export function buildDataPlane(
  config: Config,
  routes: readonly Route[],
  resources: ProcessResources,
): DataPlane {
  const { store, catalog, contracts, callerKey, health, load, metrics, log, origin, envoy, onSample } =
    resources;
  const { limits, recording, fallback, embeddings } = config.settings;
  const credentials = routeCredentials(config);
  const classifier = buildClassifier(config);
  const callers = buildCallerResolver(config, { classifier, callerKey, store, metrics, log });
  if (envoy !== 'none') callers?.warmUp();

  const model = buildModel(config, store, metrics);
  const { maxShapesPerRoute } = limits;
  const mappings = new MappingCache({ model, classifier, store, catalog, maxShapesPerRoute, metrics, log });
  const embedder = embeddings
    ? remoteEmbedder(
        embeddings.model,
        createEmbeddingsClient(embeddings, apiKey(config, 'embeddings'), metrics),
        classifier,
      )
    : builtInEmbedder;

  const retention = { maxAgeMs: recording.maxAgeSeconds * 1000, maxBytes: recording.maxBytes };
  const recordings = new RecordingStore({
    store,
    retention,
    callerKey,
    callerHeader: config.settings.callers.header,
    callers,
    renames: () => renamesIn([...config.settings.routes, ...contracts.settings]),
    classifier,
    embedder,
    limits,
    log,
  });
  const proposer = new RepairProposer({
    catalog,
    describe: (name) => describeRoute(routes, name, catalog),
    metrics,
    log,
  });
  const notices = new DriftNotices(store, metrics, log);
  const requestRepairs = new RequestRepairs(catalog, log);
  const watcher = new DriftWatcher({
    notices,
    recordings,
    store,
    catalog,
    proposer,
    maxEndpoints: limits.maxWatchedEndpoints,
    metrics,
    log,
  });
  const predictor = new Predictor(recordings, classifier);
  const calibration = new Calibration(store);
  const sampler = new AccuracySampler({
    predictor,
    calibration,
    onSample,
    shareOfTime: envoy === 'none' ? Infinity : CPU_SHARE_FOR_ACCURACY_SAMPLES,
  });
  const warn = (error: unknown) =>
    warnRarely(
      log,
      'accuracy',
      { error: messageOf(error) },
      'The accuracy of predictions could not be measured',
    );
  const recorder = new Recorder({
    recordings,
    async derive(batch) {
      await watcher.inspect(batch);
      await sampler.inspect(batch).catch(warn);
      await updateEntities(recordings.collection, batch);
      await recordings.examples.add(batch);
    },
    onDropped(route) {
      const { sample } = routes.find(({ name }) => name === route)?.fallback ?? fallback;
      if (Math.random() < sample)
        onSample({ route, isAnswered: false, isStatusRight: false, accuracy: 0, confidence: 0 });
    },
    bufferBytes: recording.bufferBytes,
    maxCallers: envoy === 'none' ? Infinity : limits.maxCallers,
    isUnlimited: envoy === 'none',
    metrics,
    log,
  });
  const writes = buildWriteQueue(config, { recordings, classifier }, resources);
  const { deadlineMs } = fallback;
  const responder = new OutageResponder({
    recordings,
    recorder,
    predictor,
    calibration,
    pendingWrites: writes?.pendingFor.bind(writes),
    model,
    classifier,
    exampleCount: fallback.examples,
    deadlineMs,
  });
  const bodyTranslator = new BodyTranslator({ limits, classifier, model, mappings, catalog });
  const grants = new GrantStore(store, retention.maxAgeMs, log);
  const migrations = new Migrations({
    plans: routes.flatMap(({ shadow }) => shadow ?? []),
    routedUrls: resources.routedUrls,
    store,
    catalog,
    callerKey,
    classifier,
    limits,
    maxAgeMs: retention.maxAgeMs,
    metrics,
    log,
  });
  const buildGateway = (telemetry: Telemetry, tracer?: Tracer): Gateway => {
    const translation = { bodyTranslator, catalog, notices, limits, ...telemetry };
    const dependencies = {
      ...translation,
      callers,
      classifier,
      credentials,
      deadlineMs,
      grants,
      headerCheck: new StandbyHeaderCheck({
        settings: config.settings,
        classifier,
        recordings,
        store,
        ...telemetry,
      }),
      health,
      isLastFilter: envoy === 'own' || config.settings.extproc.lastFilter,
      load,
      migrations,
      mockServer: new MockServer({ store, classifier, model, deadlineMs }),
      outageAnswers: new OutageAnswers(responder, recordings.invalidations, translation, deadlineMs),
      recorder,
      recordings,
      requestRepairs,
      routes,
      settings: config.settings,
      upstreamUrl: origin,
      watcher,
      writes,
    };
    const traced = (stages: Stage[]) => (tracer ? withTracing(stages, tracer) : stages);
    return new Gateway({
      routes,
      stages: traced(buildPipeline(dependencies)),
      preflightStages: traced(buildPreflightPipeline(dependencies)),
      contracts,
      writes,
      mirrorMarker: migrations.marker,
      upstreamUrl: origin,
      limits,
    });
  };
  const gateway = buildGateway({ metrics, log }, resources.tracer);
  // Dry runs get the same pipeline with telemetry that nobody reads, so that no stage can count or log one.
  let unobserved: Gateway | undefined;
  const dryRun = dryRunOn(
    () => (unobserved ??= buildGateway({ metrics: createMetrics(), log: createLog('silent') })),
    standbyHeaders(config.settings),
  );
  const isInMesh = config.settings.queue.replayUrl === 'mesh';
  return {
    gateway,
    dryRun,
    catalog,
    grants,
    notices,
    migrations,
    health,
    recorder,
    recordings,
    writes,
    metrics,
    isInMesh,
  };
}

function buildWriteQueue(
  config: Config,
  { recordings, classifier }: Pick<WriteQueueOptions, 'recordings' | 'classifier'>,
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
  const keyring = queueKeyring(storeLocation, isInUse);
  const name = settings.name ?? origin?.replace(/\/$/, '') ?? 'default';
  return (
    keyring &&
    new WriteQueue({
      store,
      recordings,
      keyring,
      classifier,
      settings,
      name,
      isInUse,
      maxDecompressedBytes: limits.maxDecompressedBytes,
    })
  );
}
