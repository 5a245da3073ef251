import { Counter, Gauge, Histogram, Registry, type Aggregator } from 'prom-client';

export type Metrics = ReturnType<typeof createMetrics>;

/** Every metric that Sqoin publishes. Labels hold route names and fixed words, never paths or callers. */
export function createMetrics() {
  const registry = new Registry();
  const registers = [registry];
  const counter = <Label extends string>(name: string, help: string, ...labelNames: Label[]) =>
    new Counter({ name: `sqoin_${name}_total`, help, labelNames, registers });
  /** `aggregator` makes one value of those of several workers. */
  const gauge = <Label extends string>(
    name: string,
    aggregator: Aggregator,
    help: string,
    ...labelNames: Label[]
  ) => new Gauge({ name: `sqoin_${name}`, help, labelNames, registers, aggregator });
  const histogram = <Label extends string>(
    name: string,
    help: string,
    buckets: number[],
    ...labelNames: Label[]
  ) => new Histogram({ name: `sqoin_${name}_seconds`, help, buckets, labelNames, registers });

  return {
    registry,
    requests: counter('requests', 'Exchanges, by where the answer came from.', 'route', 'mode'),
    addedLatency: histogram(
      'added_latency',
      'Time that an exchange spent waiting on Sqoin.',
      [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10, 60],
      'route',
    ),
    refusals: counter(
      'refusals',
      'Messages that could not be translated.',
      'route',
      'direction',
      'reason',
      'action',
    ),
    overloads: counter(
      'overloads',
      'Requests that were turned away, or let by unseen, under too much load.',
      'route',
      'limit',
      'action',
    ),
    unwatchedResponses: counter(
      'unwatched_responses',
      'Responses of endpoints past limits.maxWatchedEndpoints.',
    ),
    mappingCache: counter('mapping_cache_lookups', 'Lookups of generated mappings.', 'route', 'result'),
    mappingGenerations: counter(
      'mapping_generations',
      'Mappings written from two schemas.',
      'route',
      'result',
    ),
    proposedMappings: gauge('mappings_proposed', 'max', 'Mappings that wait for review.', 'route'),
    driftedResponses: counter(
      'drifted_responses',
      'Responses in a new shape that no repair restored.',
      'route',
    ),
    repairs: counter('drift_repairs', 'Repairs that were learned.', 'route', 'result'),
    upstreamState: gauge(
      'upstream_state',
      'first',
      '1 for the state that a route is in, else 0.',
      'route',
      'state',
    ),
    upstreamFailures: counter('upstream_failures', 'Requests that the upstream failed.', 'route', 'reason'),
    fallbacks: counter('fallbacks', 'Attempts to answer during an outage.', 'route', 'result'),
    fastFailures: counter('fast_failures', 'Requests answered without waiting for a timeout.', 'route'),
    predictionTrials: counter(
      'prediction_trials',
      'Live requests that were also predicted.',
      'route',
      'result',
    ),
    predictionScore: counter('prediction_score', 'The sum of the accuracies of answered trials.', 'route'),
    predictionAccuracy: gauge(
      'prediction_accuracy',
      'average',
      'Mean accuracy of the latest answered trials.',
      'route',
    ),
    predictionCoverage: gauge(
      'prediction_coverage',
      'average',
      'Share of the latest trials that were answered.',
      'route',
    ),
    queuedWrites: counter('queued_writes', 'Attempts to queue a write.', 'route', 'result'),
    queueDepth: gauge('queue_depth', 'max', 'Requests in the queue, which all replicas share.', 'state'),
    queueAge: gauge('queue_oldest_seconds', 'max', 'How long the oldest waiting write has waited.'),
    replays: counter('replays', 'Attempts to send a queued request.', 'route', 'result'),
    reconciliations: counter(
      'reconciliations',
      'Replays compared with their predictions.',
      'route',
      'kind',
      'result',
    ),
    llmCalls: counter('llm_calls', 'HTTP calls to the model.', 'purpose'),
    llmTokens: counter('llm_tokens', 'Tokens that the model reported.', 'purpose', 'kind'),
    llmFailures: counter('llm_failures', 'Model calls that failed or were not made.', 'purpose', 'reason'),
    recordings: counter('recordings', 'Exchanges written to the store.', 'route'),
    droppedRecordings: counter('recordings_dropped', 'Exchanges that should have been recorded.', 'reason'),
    recordingBuffer: gauge('recording_buffer_bytes', 'sum', 'Exchanges waiting to be written.'),
    configReloads: counter('config_reloads', 'Attempts to reload the configuration.', 'result'),
    configStale: gauge(
      'config_stale',
      'max',
      '1 while the configuration on disk is refused and an older one serves.',
    ),
    registryOutOfSync: gauge(
      'registry_out_of_sync',
      'max',
      '1 while the check-in for a contract fails.',
      'contract',
    ),
    envoyMistakes: counter('envoy_misconfigurations', 'Signs that the filter lacks a setting.', 'setting'),
  };
}

/** A series that starts at one shows no increase, and a panel with no series looks broken. */
export function startAtZero(metrics: Metrics, route: string): void {
  metrics.driftedResponses.inc({ route }, 0);
  for (const mode of ['live', 'refused', 'failed']) metrics.requests.inc({ route, mode }, 0);
}

export function createInjectorMetrics() {
  const registry = new Registry();
  const registers = [registry];
  const injections = new Counter({
    name: 'sqoin_injections_total',
    help: 'Pods that the webhook reviewed.',
    labelNames: ['result'],
    registers,
  });
  for (const result of ['injected', 'skipped', 'failed']) injections.inc({ result }, 0);
  const certificateExpiry = new Gauge({
    name: 'sqoin_injector_certificate_expiry_seconds',
    help: "When the webhook's certificate ends, since the epoch.",
    registers,
  });
  return { registry, injections, certificateExpiry };
}
