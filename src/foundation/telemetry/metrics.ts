import { Counter, Gauge, Histogram, Registry, type GaugeConfiguration } from 'prom-client';

export type Metrics = ReturnType<typeof createMetrics>;
/** `aggregator` says how the values of several worker processes are combined. */
type GaugeOptions = Pick<GaugeConfiguration<string>, 'help' | 'aggregator'>;
type HistogramOptions = GaugeOptions & { buckets: number[] };

/** Creates the sidecar's metrics. Labels hold route names and fixed words, never paths or callers. */
export function createMetrics() {
  const registry = new Registry();
  const registers = [registry];
  const counter = <Label extends string>(name: string, labelNames: Label[], options: { help: string }) =>
    new Counter({ name: `sqoin_${name}_total`, labelNames, registers, ...options });
  const gauge = <Label extends string>(name: string, labelNames: Label[], options: GaugeOptions) =>
    new Gauge({ name: `sqoin_${name}`, labelNames, registers, ...options });
  const histogram = <Label extends string>(name: string, labelNames: Label[], options: HistogramOptions) =>
    new Histogram({ name: `sqoin_${name}_seconds`, labelNames, registers, ...options });

  return {
    registry,
    requests: counter('requests', ['route', 'mode'], {
      help: 'Requests handled, by route and by the source of the response (mode), such as live, cached or failed.',
    }),
    addedLatency: histogram('added_latency', ['route'], {
      help: 'Time that a request and its response spent inside Sqoin, excluding the hops to and from Envoy.',
      buckets: [0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10, 60],
    }),
    refusals: counter('refusals', ['route', 'direction', 'reason', 'action'], {
      help: 'Requests and responses that could not be translated, and whether they were refused or passed unchanged.',
    }),
    overloads: counter('overloads', ['route', 'limit', 'action'], {
      help: 'Requests that exceeded a load limit, and whether they were refused or passed through unprocessed.',
    }),
    unwatchedResponses: counter('unwatched_responses', [], {
      help: 'Responses that were not checked for drift because limits.maxWatchedEndpoints was reached.',
    }),
    mappingCache: counter('mapping_cache_lookups', ['route', 'result'], {
      help: 'Lookups of mappings generated from two schemas, by result: hit, miss, cooldown or withheld for review.',
    }),
    mappingGenerations: counter('mapping_generations', ['route', 'result'], {
      help: 'Attempts to generate a mapping from two schemas, by result: written or failed.',
    }),
    proposedMappings: gauge('mappings_proposed', ['route'], {
      help: 'Learned mappings that are waiting for review.',
      aggregator: 'max',
    }),
    driftedResponses: counter('drifted_responses', ['route'], {
      help: 'Upstream responses whose shape has changed and that no repair restored.',
    }),
    repairs: counter('drift_repairs', ['route', 'result'], {
      help: 'Repairs learned for changed upstream responses, by result: applied, or proposed for review.',
    }),
    driftNotices: counter('drift_notices', ['route', 'kind'], {
      help: 'Signs of a change in the upstream that Sqoin cannot repair, by kind.',
    }),
    shadowReads: counter('shadow_reads', ['route', 'result'], {
      help: 'Reads that were sampled for a shadow migration, by result: paired, same_error, changed, skipped, dropped or failed.',
    }),
    shadowAgreement: gauge('shadow_agreement', ['route'], {
      help: "Share (0 to 1) of unseen records for which a shadow migration's draft gives exactly the old endpoint's answer.",
      aggregator: 'max',
    }),
    shadowMeasured: gauge('shadow_measured_records', ['route'], {
      help: 'The number of unseen records on which sqoin_shadow_agreement was measured.',
      aggregator: 'max',
    }),
    shadowSwitched: gauge('shadow_switched', ['route'], {
      help: "1 while a route's reads go to the new endpoint of its shadow migration.",
      aggregator: 'max',
    }),
    upstreamState: gauge('upstream_state', ['route', 'state'], {
      help: "1 for the current health state of the route's upstream, and 0 for the other states.",
      aggregator: 'first',
    }),
    upstreamFailures: counter('upstream_failures', ['route', 'reason'], {
      help: 'Requests that failed at the upstream, by reason, such as connect_failure, timeout or reset.',
    }),
    fallbacks: counter('fallbacks', ['route', 'result'], {
      help: 'Attempts to answer a request during an outage, by result: cached, predicted, or why neither was possible.',
    }),
    fastFailures: counter('fast_failures', ['route'], {
      help: 'Requests answered or queued at once because the upstream was timing out.',
    }),
    predictionTrials: counter('prediction_trials', ['route', 'result'], {
      help: 'Live requests that were also predicted to measure accuracy, by result: answered or missed.',
    }),
    predictionScore: counter('prediction_score', ['route'], {
      help: 'Sum of the accuracy (0 to 1) of the answered predictions in sqoin_prediction_trials_total. Divide by their count for the mean.',
    }),
    predictionAccuracy: gauge('prediction_accuracy', ['route'], {
      help: 'Mean accuracy (0 to 1) of recent predictions that were compared with live responses.',
      aggregator: 'average',
    }),
    predictionCoverage: gauge('prediction_coverage', ['route'], {
      help: 'Share (0 to 1) of recently sampled live requests for which Sqoin could make a prediction.',
      aggregator: 'average',
    }),
    queuedWrites: counter('queued_writes', ['route', 'result'], {
      help: 'Attempts to queue a write for later delivery, by result: queued, or why it was not.',
    }),
    queueDepth: gauge('queue_depth', ['state'], {
      help: 'Queued writes, waiting or dead. Every replica reports the shared queue, so take the maximum.',
      aggregator: 'max',
    }),
    queueAge: gauge('queue_oldest_seconds', [], {
      help: 'Age of the oldest write that is waiting in the queue.',
      aggregator: 'max',
    }),
    replays: counter('replays', ['route', 'result'], {
      help: 'Attempts to deliver a queued request, by result: done, wait, retry, dead or abandoned.',
    }),
    reconciliations: counter('reconciliations', ['route', 'kind', 'result'], {
      help: 'Delivered requests, by how the real response compared with the prediction: matched, differed or unpredicted.',
    }),
    llmCalls: counter('llm_calls', ['purpose'], {
      help: 'HTTP calls to the language model or embeddings endpoint, including retries.',
    }),
    llmTokens: counter('llm_tokens', ['purpose', 'kind'], {
      help: 'Prompt and completion tokens used, as the model reported them or else as estimated.',
    }),
    llmFailures: counter('llm_failures', ['purpose', 'reason'], {
      help: 'Model calls that failed, gave unusable output, or were not made because of a limit.',
    }),
    recordings: counter('recordings', ['route'], {
      help: 'Request and response pairs that were recorded in the store.',
    }),
    droppedRecordings: counter('recordings_dropped', ['reason'], {
      help: 'Request and response pairs that should have been recorded but were dropped.',
    }),
    sampledOut: counter('recordings_sampled_out', ['use'], {
      help: 'Exchanges that were left out of the traffic log (log) or of what the predictor learns from (evidence), because of their rate.',
    }),
    recordingGaps: counter('recording_gaps', ['route'], {
      help: "Times that responses passed unseen, after which the route's earlier recordings no longer answer an outage.",
    }),
    callerTokens: counter('caller_tokens', ['result'], {
      help: 'Tokens that were seen for the first time, by result: verified, issued, or why a JWT did not verify.',
    }),
    tokenRotations: counter('token_rotations', ['setting'], {
      help: 'Tokens that seemed to replace an earlier one and so lost its recordings, by the setting that would prevent that.',
    }),
    recordingBuffer: gauge('recording_buffer_bytes', [], {
      help: 'Size of the recordings that are in memory, waiting to be written to the store.',
      aggregator: 'sum',
    }),
    configReloads: counter('config_reloads', ['result'], {
      help: 'Attempts to reload the configuration, by result: applied or refused.',
    }),
    configStale: gauge('config_stale', [], {
      help: '1 while the configuration on disk is invalid and the previous one is still in use.',
      aggregator: 'max',
    }),
    registryOutOfSync: gauge('registry_out_of_sync', ['contract'], {
      help: '1 while this sidecar fails to check in with the registry for a contract.',
      aggregator: 'max',
    }),
    envoyMistakes: counter('envoy_misconfigurations', ['setting'], {
      help: "Times that Sqoin detected a missing setting in Envoy's configuration, by setting.",
    }),
  };
}

/** Creates a route's series at 0, because `increase()` misses a series' first sample and an empty panel looks broken. */
export function startAtZero(metrics: Metrics, route: string): void {
  metrics.driftedResponses.inc({ route }, 0);
  for (const mode of ['live', 'refused', 'failed']) metrics.requests.inc({ route, mode }, 0);
}

export function createInjectorMetrics() {
  const registry = new Registry();
  const registers = [registry];
  const injections = new Counter({
    name: 'sqoin_injections_total',
    help: 'Pods that the injection webhook reviewed, by result, such as injected, skipped or failed.',
    labelNames: ['result'],
    registers,
  });
  for (const result of ['injected', 'skipped', 'failed']) injections.inc({ result }, 0);
  const certificateExpiry = new Gauge({
    name: 'sqoin_injector_certificate_expiry_seconds',
    help: "Expiry time of the webhook's TLS certificate, in seconds since the Unix epoch.",
    registers,
  });
  const podsMissingSidecar = new Gauge({
    name: 'sqoin_pods_missing_sidecar',
    help: 'Pods that asked for the sidecar and lack it, because the injector skipped them or missed them.',
    // Prometheus gives the label `namespace` to the injector's own namespace.
    labelNames: ['pod_namespace', 'reason'],
    registers,
  });
  const auditFailing = new Gauge({
    name: 'sqoin_injector_audit_failing',
    help: 'Whether the last search for pods that lack the sidecar failed.',
    registers,
  });
  return { registry, injections, certificateExpiry, podsMissingSidecar, auditFailing };
}
