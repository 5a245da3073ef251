import { z } from 'zod';
import {
  REPLAY_STATES,
  dropReplay,
  findReplay,
  listReplays,
  replayNotFound,
  retryReplay,
  type ReplayRecord,
} from '../../data-plane/write-queue/admin.js';
import { reconcile, type Reconciliation } from '../../data-plane/write-queue/reconcile.js';
import type { WriteQueue } from '../../data-plane/write-queue/write-queue.js';
import { loggedRequest, loggedResponse } from './contract.js';
import { checkInput, type ApiContext, type ApiEndpoint, type ApiReply } from './endpoint.js';
import { presentRequest, presentResponse } from './messages.js';

const listQuery = z.strictObject({
  route: z.string().optional(),
  state: z.enum(REPLAY_STATES).optional(),
  limit: z.coerce.number().int().min(1).max(10_000).default(100),
});
const summary = z.object({
  id: z.string(),
  state: z.enum(REPLAY_STATES),
  kind: z.enum(['write', 'read']),
  route: z.string(),
  method: z.string(),
  path: z.string(),
  queuedAt: z.iso.datetime(),
  endedAt: z.iso.datetime().optional(),
  attempts: z.int(),
  status: z.int().optional().describe('Of the last real response.'),
  problem: z.object({ code: z.string(), error: z.string() }).optional(),
  result: z.enum(['matched', 'differed']).optional().describe('The prediction against the real response.'),
});
const detail = summary.extend({
  request: loggedRequest.optional(),
  predicted: loggedResponse.extend({ confidence: z.number() }).optional(),
  real: loggedResponse.optional(),
  ids: z.record(z.string(), z.string()).describe('From provisional ids to real ones.'),
  accuracy: z.number().optional(),
  differences: z
    .array(
      z.object({
        path: z.string(),
        kind: z.enum(['id', 'time', 'value']),
        predicted: z.unknown().optional(),
        real: z.unknown().optional(),
      }),
    )
    .optional(),
});

const list: ApiEndpoint = {
  method: 'GET',
  path: '/replays',
  summary: 'Queued requests: dead letters, then those that wait, then those that have ended',
  access: 'admin',
  query: listQuery,
  response: z.object({ replays: z.array(summary) }),
  async handle({ query }, api) {
    const filter = checkInput(listQuery, query);
    const { writes } = api.dataPlane();
    return {
      body: {
        replays: writes
          ? (await listReplays(writes, filter)).map((replay) => summaryOf(replay, reconciliationOf(replay)))
          : [],
      },
    };
  },
};

const show: ApiEndpoint = {
  method: 'GET',
  path: '/replays/{id}',
  summary: 'One queued request, with its prediction against the real response, field by field',
  access: 'admin',
  response: detail,
  handle: ({ id }, api) => present(queueOf(api), id),
};

const action = (
  name: string,
  description: string,
  act: (writes: WriteQueue, id: string) => Promise<void>,
): ApiEndpoint => ({
  method: 'POST',
  path: `/replays/{id}/${name}`,
  summary: description,
  access: 'admin',
  event: `replay.${name}`,
  response: detail,
  async handle({ id }, api) {
    await act(queueOf(api), id);
    return present(queueOf(api), id);
  },
});

export const REPLAY_ENDPOINTS = [
  list,
  show,
  action(
    'retry',
    "Put a dead letter at the end of its caller's partition, or end the backoff of one that waits",
    retryReplay,
  ),
  action('drop', 'Give up a queued request, and delete its credentials', dropReplay),
];

function queueOf(api: ApiContext): WriteQueue {
  const { writes } = api.dataPlane();
  if (!writes) throw replayNotFound();
  return writes;
}

const reconciliationOf = ({ forecast, response }: ReplayRecord) =>
  forecast && response && reconcile(forecast, response);

function summaryOf(replay: ReplayRecord, reconciliation: Reconciliation | undefined) {
  const { id, state, kind, route, method, path, at, endedAt, attempts, response, problem } = replay;
  const times = {
    queuedAt: new Date(at).toISOString(),
    endedAt: endedAt === undefined ? undefined : new Date(endedAt).toISOString(),
  };
  return {
    id,
    state,
    kind,
    route,
    method,
    path,
    ...times,
    attempts,
    status: response?.status,
    problem,
    result: reconciliation?.result,
  };
}

async function present(writes: WriteQueue, id: string): Promise<ApiReply> {
  const replay = await findReplay(writes, id);
  if (!replay) throw replayNotFound();
  const { request, forecast, response, ids } = replay;
  const reconciliation = reconciliationOf(replay);
  const { accuracy, differences } = reconciliation ?? {};
  const messages = {
    request: request && presentRequest(request),
    predicted: forecast && { ...presentResponse(forecast.response), confidence: forecast.confidence },
    real: response && presentResponse(response),
  };
  return { body: { ...summaryOf(replay, reconciliation), ...messages, ids, accuracy, differences } };
}
