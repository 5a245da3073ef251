import { z } from 'zod';
import { UPSTREAM_STATES } from '../../data-plane/health/route-states.js';
import { MODES } from '../../data-plane/recording/recording.js';
import type { ApiEndpoint } from './endpoint.js';

const routeSchema = z.object({
  name: z.string(),
  match: z.string(),
  status: z.enum([...UPSTREAM_STATES, 'dummy']),
  lastFailure: z.string().optional(),
  outageSince: z.iso.datetime().optional().describe('When the current outage began.'),
  contract: z.string().optional(),
  answers: z.partialRecord(z.enum(MODES), z.number()).describe('Since this replica started.'),
  coverage: z.number().optional().describe('The share of sampled live requests that an outage would answer.'),
  predictionAccuracy: z.number().optional().describe('Of the latest live requests that were also predicted.'),
  proposedMappings: z.number(),
});

const overviewSchema = z.object({
  status: z.enum([...UPSTREAM_STATES, 'dummy']),
  startedAt: z.iso.datetime(),
  routes: z.array(routeSchema),
  queue: z.record(z.string(), z.number()),
});
export type Overview = z.output<typeof overviewSchema>;

export const overview: ApiEndpoint = {
  method: 'GET',
  path: '/overview',
  summary: "Each route's state and figures, as the console and `sqoin status` show them",
  access: 'admin',
  response: overviewSchema,
  async handle(_, api) {
    const metrics = await (await api.gather()).getMetricsAsJSON();
    const seriesOf = (metric: string, route?: string) =>
      (metrics.find(({ name }) => name === `sqoin_${metric}`)?.values ?? []).filter(
        ({ labels }) => labels.route === route,
      );
    const by = (label: string, series: ReturnType<typeof seriesOf>) =>
      Object.fromEntries(series.map(({ labels, value }) => [String(labels[label]), value]));
    const { gateway, health } = api.dataPlane();
    const { status, routes: states } = health.routes.snapshot();
    const rows = gateway.routes.map(({ name, match, settings }) => {
      const state = states.find((one) => one.name === name);
      const outageSince = health.outages.startOf?.(name);
      return {
        name,
        match: [settings.match.method?.join(', '), (settings.match.host ?? '') + match.path.text]
          .filter(Boolean)
          .join(' '),
        status: state?.status,
        lastFailure: state?.lastFailure,
        outageSince: outageSince === undefined ? undefined : new Date(outageSince).toISOString(),
        contract: settings.contract,
        answers: by('mode', seriesOf('requests_total', name)),
        coverage: seriesOf('prediction_coverage', name)[0]?.value,
        predictionAccuracy: seriesOf('prediction_accuracy', name)[0]?.value,
        proposedMappings: seriesOf('mappings_proposed', name)[0]?.value ?? 0,
      };
    });
    return {
      body: {
        status,
        startedAt: new Date(performance.timeOrigin).toISOString(),
        routes: rows,
        queue: by('state', seriesOf('queue_depth')),
      },
    };
  },
};
