// The Grafana dashboard. `npm run dashboard` writes it into the chart.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { StackingConfigBuilder, VizLegendOptionsBuilder } from '@grafana/grafana-foundation-sdk/common';
import * as grafana from '@grafana/grafana-foundation-sdk/dashboard';
import { DataqueryBuilder } from '@grafana/grafana-foundation-sdk/prometheus';
import { PanelBuilder as Stat } from '@grafana/grafana-foundation-sdk/stat';
import { PanelBuilder as Timeline } from '@grafana/grafana-foundation-sdk/statetimeline';
import { PanelBuilder as Chart } from '@grafana/grafana-foundation-sdk/timeseries';

const datasource = { type: 'prometheus', uid: '${datasource}' };
const APPLICATION = 'application=~"$application"';
const ROUTE = 'application, route';
const ROUTE_LEGEND = '{{application}} {{route}}';

/** Selectors for a metric with a `route` label, and for one without. */
const routed = (name, ...more) => `sqoin_${name}{${[APPLICATION, 'route=~"$route"', ...more].join(', ')}}`;
const unrouted = (name, ...more) => `sqoin_${name}{${[APPLICATION, ...more].join(', ')}}`;
const rate = (series, by = '') => `sum by (${by}) (rate(${series}[$__rate_interval]))`;
const inRange = (series) => `sum(increase(${series}[$__range]))`;

const requests = (mode) => routed('requests_total', ...(mode ? [`mode=~"${mode}"`] : []));
const [score, trials, answeredTrials] = [
  routed('prediction_score_total'),
  routed('prediction_trials_total'),
  routed('prediction_trials_total', 'result="answered"'),
];
const state = (name) => `max by (${ROUTE}) (${routed('upstream_state', `state="${name}"`)})`;
const latency = (quantile) =>
  `histogram_quantile(${quantile}, ${rate(routed('added_latency_seconds_bucket'), 'le')})`;
const depth = (filter) => `max by (application, state) (${unrouted('queue_depth', ...filter)})`;
const tokens = (kind) =>
  `${rate(unrouted('llm_tokens_total', `kind="${kind}"`), 'purpose')} * $${kind}_price`;

const query = (expr, legend = '') =>
  new DataqueryBuilder().datasource(datasource).expr(expr).legendFormat(legend);
const thresholds = (first, ...steps) =>
  new grafana.ThresholdsConfigBuilder()
    .mode('absolute')
    .steps([{ value: null, color: first }, ...steps.map(([value, color]) => ({ value, color }))]);

function panel(builder, title, description, unit, queries) {
  builder.title(title).description(description).datasource(datasource).unit(unit);
  queries.forEach((one, index) => builder.withTarget(one.refId(String.fromCharCode(65 + index))));
  return builder;
}

const stat = (title, description, unit, expr, colours) =>
  panel(new Stat(), title, description, unit, [query(expr).instant()])
    .thresholds(colours)
    .graphMode('none')
    .noValue('none yet')
    .span(4)
    .height(4);

const chart = (title, description, unit, ...queries) =>
  panel(
    new Chart(),
    title,
    description,
    unit,
    queries.map(([expr, legend]) => query(expr, legend)),
  )
    .min(0)
    .fillOpacity(10)
    .legend(new VizLegendOptionsBuilder().showLegend(true).displayMode('list').placement('bottom'))
    .span(8)
    .height(8);

const states = [
  ['online', 'green'],
  ['degraded', 'orange'],
  ['offline', 'red'],
];
const MODE_COLOURS = {
  live: 'green',
  cached: 'blue',
  predicted: 'purple',
  queued: 'yellow',
  dummy: 'text',
  refused: 'orange',
  failed: 'red',
};

const rows = {
  Now: [
    stat(
      'Routes offline',
      'Routes whose upstream any replica cannot reach.',
      'short',
      `sum(${state('offline')})`,
      thresholds('green', [1, 'red']),
    ),
    stat(
      'Not live',
      "The share of answers that are Sqoin's and not the upstream's.",
      'percentunit',
      `(${rate(requests('cached|predicted|queued|dummy'))} or vector(0)) / ${rate(requests())}`,
      thresholds('green', [0.01, 'orange']),
    ),
    stat(
      'Errors',
      'The share of requests that failed unanswered, or that Sqoin refused.',
      'percentunit',
      `(${rate(requests('failed|refused'))} or vector(0)) / ${rate(requests())}`,
      thresholds('green', [0.01, 'red']),
    ),
    stat(
      'Expected accuracy',
      'Of sampled live requests that an outage would have found answered, over the time shown.',
      'percentunit',
      `${inRange(score)} / ${inRange(answeredTrials)}`,
      thresholds('red', [0.7, 'orange'], [0.9, 'green']),
    ),
    stat(
      'Writes waiting',
      'Acknowledged, and not yet sent.',
      'short',
      `sum(${depth(['state="waiting"'])})`,
      thresholds('green', [1, 'orange']),
    ),
    stat(
      'Dead letters',
      'Acknowledged, and given up on until a person looks.',
      'short',
      `sum(${depth(['state="dead"'])})`,
      thresholds('green', [1, 'red']),
    ),
  ],
  'Is the upstream up?': [
    panel(new Timeline(), 'State', 'The worst that any replica reports.', 'short', [
      query(`clamp_max(${state('degraded')} + 2 * ${state('offline')}, 2)`, ROUTE_LEGEND),
    ])
      // By default Grafana colours by thresholds, and merges all values between two of them.
      .colorScheme(new grafana.FieldColorBuilder().mode('fixed').fixedColor('green'))
      .mappings([
        {
          type: 'value',
          options: Object.fromEntries(states.map(([text, color], index) => [index, { text, color, index }])),
        },
      ])
      .span(8)
      .height(8),
    chart('Answers', 'Where each answer came from.', 'reqps', [rate(requests(), 'mode'), '{{mode}}'])
      .stacking(new StackingConfigBuilder().mode('normal'))
      .overrides(
        Object.entries(MODE_COLOURS).map(([mode, fixedColor]) => ({
          matcher: { id: 'byName', options: mode },
          properties: [{ id: 'color', value: { mode: 'fixed', fixedColor } }],
        })),
      ),
    chart(
      'Failures',
      'How the upstream failed, and why an outage went unanswered.',
      'reqps',
      [rate(routed('upstream_failures_total'), 'reason'), 'upstream: {{reason}}'],
      [rate(routed('fallbacks_total', 'result!~"cached|predicted"'), 'result'), 'unanswered: {{result}}'],
    ),
  ],
  'How good are the answers?': [
    chart('Coverage', 'The share of live requests that an outage would find answered.', 'percentunit', [
      `(${rate(answeredTrials, ROUTE)} or 0 * ${rate(trials, ROUTE)}) / ${rate(trials, ROUTE)}`,
      ROUTE_LEGEND,
    ]).max(1),
    chart('Accuracy', 'The share of their values that would be right.', 'percentunit', [
      `${rate(score, ROUTE)} / ${rate(answeredTrials, ROUTE)}`,
      ROUTE_LEGEND,
    ]).max(1),
    chart(
      'How they turned out',
      'Replays against what was predicted for them. `sqoin replay show` has the fields.',
      'reqps',
      [rate(routed('reconciliations_total'), 'kind, result'), '{{kind}}: {{result}}'],
    ),
  ],
  'Queued writes': [
    chart('Backlog', 'In the queue.', 'short', [depth([]), '{{application}} {{state}}']),
    chart('Oldest write', 'How long it has waited.', 's', [
      `max by (application) (${unrouted('queue_oldest_seconds')})`,
      '{{application}}',
    ]),
    chart(
      'In and out',
      'Attempts to queue a write, and to replay one.',
      'reqps',
      [rate(routed('queued_writes_total'), 'result'), 'in: {{result}}'],
      [rate(routed('replays_total'), 'result'), 'out: {{result}}'],
    ),
  ],
  Mappings: [
    chart('Mapping cache', 'Lookups of mappings that are written from two schemas.', 'reqps', [
      rate(routed('mapping_cache_lookups_total'), 'result'),
      '{{result}}',
    ]),
    chart('Drift', 'Responses in a new shape that no repair restored.', 'reqps', [
      rate(routed('drifted_responses_total'), ROUTE),
      ROUTE_LEGEND,
    ]),
    chart('Refusals', 'Bodies that could not be translated.', 'reqps', [
      rate(routed('refusals_total'), 'route, direction, reason'),
      '{{route}} {{direction}}: {{reason}}',
    ]),
  ],
  'What it costs': [
    chart(
      'Added latency',
      'Time inside Sqoin, outage answers included. It leaves out the hops to and from Envoy.',
      's',
      [latency(0.5), 'median'],
      [latency(0.99), 'p99'],
    ),
    chart('Model cost an hour', 'Reported tokens, at the prices above.', 'currencyUSD', [
      `(${tokens('prompt')} + (${tokens('completion')} or 0 * ${tokens('prompt')})) * 3600 / 1e6`,
      '{{purpose}}',
    ]),
    chart('Memory', 'Of the largest replica.', 'bytes', [
      `max by (application) (${unrouted('process_resident_memory_bytes')})`,
      '{{application}}',
    ]),
  ],
};

const labelVariable = (label, series) =>
  new grafana.QueryVariableBuilder(label)
    .datasource(datasource)
    .query(`label_values(${series}, ${label})`)
    .refresh(2)
    .sort(1)
    .multi(true)
    .includeAll(true)
    .allValue('.*')
    .current({ text: 'All', value: '$__all' });

const price = (kind, dollars) =>
  new grafana.TextBoxVariableBuilder(`${kind}_price`)
    .label(`$ per million ${kind} tokens`)
    .defaultValue(dollars)
    .current({ text: dollars, value: dollars });

export function buildDashboard() {
  const dashboard = new grafana.DashboardBuilder('Sqoin')
    .uid('sqoin')
    .tags(['sqoin'])
    .refresh('30s')
    .time({ from: 'now-1h', to: 'now' })
    .tooltip(1)
    .withVariable(new grafana.DatasourceVariableBuilder('datasource').type('prometheus'))
    .withVariable(labelVariable('application', 'sqoin_upstream_state'))
    .withVariable(labelVariable('route', unrouted('upstream_state')))
    .withVariable(price('prompt', '1'))
    .withVariable(price('completion', '4'));
  let id = 0;
  for (const [title, panels] of Object.entries(rows)) {
    dashboard.withRow(new grafana.RowBuilder(title).id(++id));
    for (const one of panels) dashboard.withPanel(one.id(++id));
  }
  return `${JSON.stringify(dashboard.build(), null, 2)}\n`;
}

const DASHBOARD_FILE = fileURLToPath(new URL('../charts/sqoin/files/dashboard.json', import.meta.url));

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(DASHBOARD_FILE, buildDashboard());
