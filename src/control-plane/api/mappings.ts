import { z } from 'zod';
import { translationsOf } from '../../data-plane/gateway/routing/routes.js';
import { asObject } from '../../foundation/json/parse.js';
import { REVISION_ORIGINS, REVISION_STATES, type Revision } from '../../data-plane/catalog/revision.js';
import { DECISIONS, type Decision } from '../../data-plane/catalog/transitions.js';
import { findFailures } from '../../engines/learner/example.js';
import { previewsOf } from '../../engines/learner/review.js';
import { compileMapping } from '../../engines/mapping/compile.js';
import {
  ApiError,
  checkInput,
  checkBody,
  type ApiContext,
  type ApiEndpoint,
  type ApiReply,
} from './endpoint.js';

const listQuery = z.strictObject({ route: z.string().optional(), state: z.enum(REVISION_STATES).optional() });
const editRequest = z.strictObject({ mapping: z.record(z.string(), z.unknown()) });
const summary = z.object({
  id: z.string(),
  name: z.string().describe('The same for all versions of one mapping.'),
  route: z.string(),
  slot: z.string(),
  subject: z.string(),
  version: z.string().describe('As in x-sqoin-mapping.'),
  origin: z.enum(REVISION_ORIGINS),
  state: z.enum(REVISION_STATES),
  createdAt: z.iso.datetime(),
  changedAt: z.iso.datetime(),
});
const detail = summary.extend({
  mapping: z.record(z.string(), z.unknown()),
  open: z.array(z.object({ target: z.string(), reason: z.string() })),
  doubt: z.string().optional().describe('Why it was not applied by itself.'),
  requiredChange: z
    .string()
    .optional()
    .describe('What must be done before a shadow migration can switch to another host.'),
  samples: z.array(
    z.object({
      before: z.unknown(),
      after: z.unknown().optional(),
      refusal: z.string().optional(),
      expected: z.unknown().optional(),
    }),
  ),
});

const list: ApiEndpoint = {
  method: 'GET',
  path: '/mappings',
  summary: 'Every version of every learned mapping, newest first',
  access: 'admin',
  query: listQuery,
  response: z.object({ mappings: z.array(summary) }),
  async handle({ query }, api) {
    const { route, state } = checkInput(listQuery, query);
    const { catalog } = api.dataPlane();
    await catalog.refresh();
    const revisions = catalog.revisions(route).filter((one) => one.state === (state ?? one.state));
    return { body: { mappings: revisions.toSorted((a, b) => b.createdAt - a.createdAt).map(summaryOf) } };
  },
};

const show: ApiEndpoint = {
  method: 'GET',
  path: '/mappings/{id}',
  summary: 'One version, with its rules and samples before and after',
  access: 'admin',
  response: detail,
  handle: ({ id }, api) => present(id, api),
};

const SUMMARIES: Record<Decision, string> = {
  accept: 'Make this version the active one',
  reject: 'Turn down a version that is not active',
  rollback: 'Take the active version out of service, and bring back the one before it',
};

const decisions = DECISIONS.map((decision): ApiEndpoint => ({
  method: 'POST',
  path: `/mappings/{id}/${decision}`,
  summary: SUMMARIES[decision],
  access: 'admin',
  event: `mapping.${decision}`,
  response: detail,
  async handle({ id }, api) {
    const { catalog, migrations } = api.dataPlane();
    const { line } = await catalog.find(id);
    if (migrations.plans.some(({ lineage, pinned }) => lineage === line && pinned))
      throw new ApiError(
        409,
        'WRONG_STATE',
        "shadow.mapping pins this route's mapping; change the configuration",
      );
    await catalog.decide(id, decision);
    return present(id, api);
  },
}));

const edit: ApiEndpoint = {
  method: 'POST',
  path: '/mappings/{id}/edit',
  summary: 'Propose other rules in place of this version, as a new version',
  access: 'admin',
  event: 'mapping.edit',
  body: editRequest,
  response: detail,
  successStatus: 201,
  async handle({ id, body }, api) {
    checkBody(editRequest, body);
    const { gateway, catalog } = api.dataPlane();
    const { route, slot, line, subject, basis, samples, symptom } = await catalog.find(id);
    const mapping = compileMapping(asObject(body)?.get('mapping') ?? null);
    if (mapping.usesEnvelope)
      throw new ApiError(422, 'INVALID_MAPPING', 'a learned mapping reads and writes the body only');
    const translation = gateway.routes
      .filter(({ name }) => name === route)
      .flatMap(translationsOf)
      .find((one) => one.slot === slot);
    // A repair comes before the translation, and its examples are not about it.
    const [failure] = symptom ? [] : findFailures(mapping, translation?.examples ?? []);
    if (failure)
      throw new ApiError(
        422,
        'EXAMPLE_FAILED',
        `for example ${failure.index + 1} of the route, ${failure.problem}`,
      );
    const edited = await catalog.add(
      { route, slot, line, subject, basis, origin: 'edit', state: 'proposed' },
      { mapping, open: [], samples, symptom },
    );
    return { ...(await present(edited, api)), status: 201 };
  },
};

export const MAPPING_ENDPOINTS = [list, show, ...decisions, edit];

function summaryOf({
  id,
  route,
  slot,
  line,
  subject,
  version,
  origin,
  state,
  createdAt,
  changedAt,
}: Revision) {
  const times = {
    createdAt: new Date(createdAt).toISOString(),
    changedAt: new Date(changedAt).toISOString(),
  };
  const [kind = '', key = ''] = line.split(':');
  const name =
    kind === 'examples' || kind === 'shadow'
      ? `${route}.${slot}`
      : `${route}.${kind === 'repair' ? kind : slot}.${key.slice(0, 8)}`;
  return { id, name, route, slot, subject, version, origin, state, ...times };
}

async function present(id: string, api: ApiContext): Promise<ApiReply> {
  const { catalog, migrations } = api.dataPlane();
  const found = await catalog.find(id);
  const { mapping, open, doubt, samples, line, state } = found;
  const plan = migrations.plans.find(({ lineage }) => lineage === line);
  // Samples of live traffic are masked, and a mapping may not work on placeholders as it did on the values.
  const isMasked = line.startsWith('schemas:') && found.origin !== 'edit';
  const previews = isMasked
    ? samples.map(({ from, to }) => ({ before: from, after: to }))
    : previewsOf(mapping, samples);
  return {
    body: {
      ...summaryOf(found),
      mapping: mapping.definition,
      open,
      doubt: state === 'proposed' ? doubt : undefined,
      requiredChange: plan && migrations.requiredChange(plan),
      samples: previews,
    },
  };
}
