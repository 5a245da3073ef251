import { z } from 'zod';
import { DIFFERENCE_KINDS } from '../../data-plane/shadow/agreement.js';
import { MIGRATION_STATES, MIN_MEASURED } from '../../data-plane/shadow/migrations.js';
import { ApiError, type ApiEndpoint } from './endpoint.js';

const example = z.object({
  request: z.string(),
  expected: z
    .string()
    .optional()
    .describe("The old endpoint's value as masked JSON text. It is absent if the field is."),
  actual: z.string().optional().describe('The same for what the draft made of the new endpoint.'),
  refusal: z.string().optional(),
});

const report = z.object({
  route: z.string(),
  target: z.string().describe('The new endpoint.'),
  state: z.enum(MIGRATION_STATES),
  isPinned: z.boolean().describe('The configuration names the mapping, in shadow.mapping.'),
  pairs: z.number().describe('All pairs of answers so far, with repeats.'),
  records: z.number().describe('The distinct records among the latest pairs.'),
  changed: z
    .number()
    .describe('The latest pairs that are set aside because their record changed between the calls.'),
  mappingId: z
    .string()
    .nullable()
    .describe('The draft that the figures are about. Accepting it switches the route.'),
  measured: z.number().describe('The records that the draft has not learned from.'),
  agreement: z
    .number()
    .nullable()
    .describe(
      `The share of measured records that come out exact. It is null until there are ${MIN_MEASURED}.`,
    ),
  interval: z.array(z.number()).length(2).describe('The 95% confidence interval of the agreement.'),
  fields: z.array(z.object({ field: z.string(), measured: z.number(), agreement: z.number() })),
  differences: z.array(
    z.object({
      field: z.string(),
      kind: z.enum(DIFFERENCE_KINDS),
      count: z.number(),
      examples: z.array(example),
    }),
  ),
  noise: z
    .array(z.object({ field: z.string(), source: z.string().optional() }))
    .describe(
      'Fields that differ between two calls to the old endpoint. One without a source is left out by the draft.',
    ),
  requiredChange: z.string().optional().describe('What must be done before reads can go to another host.'),
  problem: z.string().optional().describe('What last went wrong with a sampled read, within five minutes.'),
});
export type ShadowReport = z.output<typeof report>;

const list: ApiEndpoint = {
  method: 'GET',
  path: '/shadows',
  summary: 'How well the new endpoint of each shadow migration agrees with the old one',
  access: 'admin',
  response: z.object({ shadows: z.array(report) }),
  async handle(_, api) {
    const { migrations } = api.dataPlane();
    return { body: { shadows: await Promise.all(migrations.plans.map((plan) => migrations.report(plan))) } };
  },
};

const show: ApiEndpoint = {
  method: 'GET',
  path: '/shadows/{route}',
  summary: "One route's shadow migration",
  access: 'admin',
  response: report.extend({ definition: z.unknown().describe('The route as the configuration has it.') }),
  async handle({ parameters }, api) {
    const { migrations } = api.dataPlane();
    const plan = migrations.plans.find(({ route }) => route === parameters.route);
    if (!plan) throw new ApiError(404, 'NOT_FOUND', 'no route of this name has a shadow section');
    return { body: { ...(await migrations.report(plan)), definition: plan.definition } };
  },
};

export const SHADOW_ENDPOINTS = [list, show];
