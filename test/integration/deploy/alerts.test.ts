// promtool checks that each alert fires for the series of the application `bad`, and not for those of `good`.
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { createInjectorMetrics, createMetrics } from '../../../src/foundation/telemetry/metrics.js';
import { tempFolder } from '../../harness/cleanup.js';
import { start, tools } from '../../harness/process.js';
import { readProject } from '../../harness/project.js';

const [group] = parse(readProject('charts/sqoin/files/alerts.yaml')).groups;
const { rules } = group;
const steady = (value) => `${value}x180`;
const rising = (perMinute) => `0+${perMinute}x180`;
const route = { route: 'r' };

/** Each case has its series as `[name, labels, values when bad, values when good]`, then the labels and the summary of the alert. */
const CASES = {
  SqoinDown: [
    [['up', { job: 'sqoin', instance: 'pod' }, steady(0), steady(1)]],
    { job: 'sqoin', instance: 'pod' },
    'Sqoin at pod does not answer',
  ],
  SqoinUpstreamFailing: [
    [
      ['sqoin_requests_total', route, rising(50), rising(50)],
      ['sqoin_upstream_failures_total', route, rising(5), rising(1)],
    ],
    route,
    'The upstream of bad r is failing',
  ],
  SqoinOutageUnanswered: [
    [
      ['sqoin_requests_total', { ...route, mode: 'failed' }, rising(20), rising(5)],
      ['sqoin_requests_total', { ...route, mode: 'cached' }, rising(80), rising(95)],
    ],
    route,
    '20% of requests on bad r fail unanswered',
  ],
  SqoinRefusingTraffic: [
    [
      ['sqoin_requests_total', { ...route, mode: 'refused' }, rising(10), rising(1)],
      ['sqoin_requests_total', { ...route, mode: 'live' }, rising(90), rising(99)],
    ],
    route,
    'Sqoin refuses 10% of requests on bad r',
  ],
  SqoinPredictionsInaccurate: [
    [
      ['sqoin_prediction_score_total', route, rising(1), steady(0)],
      ['sqoin_prediction_trials_total', { ...route, result: 'answered' }, rising(2), rising(0.1)],
    ],
    route,
    'In an outage, answers on bad r would be 50% right',
  ],
  SqoinUnrepairedDrift: [
    [['sqoin_drifted_responses_total', route, rising(1), steady(9)]],
    route,
    'The upstream of bad r has changed shape',
  ],
  SqoinSlow: [
    [
      ['sqoin_added_latency_seconds_bucket', { le: '0.1' }, rising(50), rising(100)],
      ...['0.5', '+Inf'].map((le) => [
        'sqoin_added_latency_seconds_bucket',
        { le },
        rising(100),
        rising(100),
      ]),
    ],
    {},
    'Sqoin adds 492ms to the slowest requests of bad',
  ],
  SqoinOverloaded: [
    [['sqoin_overloads_total', { limit: 'maxDelayMs' }, rising(1), steady(7)]],
    { limit: 'maxDelayMs' },
    'The Sqoin of bad is past limits.maxDelayMs',
  ],
  SqoinQueueStuck: [
    [['sqoin_queue_oldest_seconds', {}, steady(1200), steady(600)]],
    {},
    'A write of bad has waited 20m 0s',
  ],
  SqoinQueueRejecting: [
    [
      ['sqoin_queued_writes_total', { result: 'full' }, rising(1), steady(4)],
      ['sqoin_queued_writes_total', { result: 'queued' }, rising(1), rising(1)],
    ],
    {},
    'Writes of bad cannot be queued',
  ],
  SqoinDeadLetters: [
    [
      ['sqoin_queue_depth', { state: 'dead' }, steady(2), steady(0)],
      ['sqoin_queue_depth', { state: 'waiting' }, steady(9), steady(9)],
    ],
    {},
    '2 acknowledged writes of bad were not carried out',
  ],
  SqoinRecordingsDropped: [
    [['sqoin_recordings_dropped_total', { reason: 'x' }, rising(1), steady(7)]],
    { reason: 'x' },
    'bad drops recordings: x',
  ],
  SqoinModelFailing: [
    [['sqoin_llm_failures_total', { reason: 'x' }, rising(1), steady(7)]],
    { reason: 'x' },
    'Model calls of bad fail: x',
  ],
  SqoinConfigRefused: [
    [['sqoin_config_stale', {}, steady(1), steady(0)]],
    {},
    'bad runs on an old configuration, and would not start again',
  ],
  SqoinRegistryOutOfSync: [
    [['sqoin_registry_out_of_sync', {}, steady(1), steady(0)]],
    {},
    'bad cannot check in with the registry, and gets no approved mapping',
  ],
  SqoinEnvoyMisconfigured: [
    [['sqoin_envoy_misconfigurations_total', { setting: 'x' }, rising(1), steady(7)]],
    { setting: 'x' },
    'The Envoy of bad lacks x',
  ],
  SqoinInjectionSkipped: [
    [
      ['sqoin_injections_total', { result: 'skipped' }, '0x115 1x60', steady(1)],
      ['sqoin_injections_total', { result: 'injected' }, rising(1), rising(1)],
    ],
    { result: 'skipped', application: undefined },
    'A pod that asked for Sqoin runs without it',
  ],
  SqoinSidecarMissing: [
    ['a', 'b'].map((instance) => [
      'sqoin_pods_missing_sidecar',
      { instance, pod_namespace: 'shop', reason: 'missed' },
      steady(3),
      '0x117 3x3',
    ]),
    { pod_namespace: 'shop', reason: 'missed', application: undefined },
    'Pods in shop that lack the sidecar they asked for: 3',
  ],
  SqoinAuditFailing: [
    [
      ['sqoin_injector_audit_failing', { instance: 'a' }, steady(1), steady(1)],
      ['sqoin_injector_audit_failing', { instance: 'b' }, steady(1), steady(0)],
    ],
    { application: undefined },
    'The injector cannot search for pods that lack the sidecar',
  ],
  SqoinCertificateExpiring: [
    [['sqoin_injector_certificate_expiry_seconds', {}, steady(86_400), steady(30 * 86_400)]],
    { application: undefined },
    'The certificate of the injector ends within a week',
  ],
};

function promtoolTests({ alert, labels: { severity }, annotations }) {
  const [series, labels, summary] = CASES[alert];
  const inputOf = (application) =>
    series.map(([name, own, bad, good]) => {
      const pairs = Object.entries({ ...own, application }).map(([label, value]) => `${label}="${value}"`);
      return { series: `${name}{${pairs.join()}}`, values: application === 'bad' ? bad : good };
    });
  const firing = {
    exp_labels: { application: 'bad', severity, ...labels },
    exp_annotations: { ...annotations, summary },
  };
  return [
    ['bad', [firing]],
    ['good', []],
  ].map(([application, alerts]) => ({
    interval: '1m',
    input_series: inputOf(application),
    alert_rule_test: [{ alertname: alert, eval_time: '2h', exp_alerts: alerts }],
  }));
}

test.skipIf(!tools.prometheus)('each alert fires when it should, and only then', async () => {
  // Each rule gets a file of its own, because promtool evaluates every loaded rule at each step of each test.
  const files = rules.map((rule) => {
    const test = { rule_files: ['rule.json'], tests: promtoolTests(rule) };
    return join(tempFolder({ test, 'rule.json': { groups: [{ ...group, rules: [rule] }] } }), 'test');
  });
  const promtool = join(dirname(tools.prometheus), 'promtool');
  const { code, stdout, stderr } = await start(promtool, ['test', 'rules', ...files]).ended;
  expect(code, stdout + stderr).toBe(0);
});

test('each alert reads metrics that exist, and has its entry in the runbook', () => {
  const known = [createMetrics(), createInjectorMetrics()].flatMap(({ registry }) =>
    registry.getMetricsAsArray().map(({ name }) => name),
  );
  const used = rules
    .flatMap(({ expr }) => expr.match(/sqoin_\w+/g) ?? [])
    .map((name) => name.replace(/_bucket$/, ''));
  expect(used.filter((name) => !known.includes(name))).toEqual([]);
  const entries = [...readProject('docs/runbook.md').matchAll(/^## (\w+)$/gm)].map(
    ([, name]) => `docs/runbook.md#${name.toLowerCase()}`,
  );
  expect(rules.map(({ annotations }) => annotations.runbook_url)).toEqual(entries);
});
