import { isRead, type HttpResponse } from '../../../foundation/http/message.js';
import { splitTarget } from '../../../foundation/http/query.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import type { RequestContext } from '../../recording/identity.js';
import { findReplay } from '../../write-queue/admin.js';
import type { WriteQueue } from '../../write-queue/write-queue.js';
import { QUEUE_STATUS_PATH, answer, errorResponse, jsonResponse } from '../replies.js';
import type { Stage } from '../stage.js';

/** Answers `GET /.sqoin/queue/{id}`, the status URL that a caller is given for its queued write. */
export function queueStatus({
  writes,
  deadlineMs,
}: {
  writes: WriteQueue | undefined;
  deadlineMs: number;
}): Stage {
  return (exchange) => {
    const { method, target } = exchange.request.received;
    if (!writes || !isRead(method) || !target.startsWith(QUEUE_STATUS_PATH)) return undefined;
    return {
      async onRequestHeaders() {
        exchange.extendTimeout(deadlineMs);
        return answer(exchange.route, 'queued', await statusOf(writes, exchange.context()));
      },
    };
  };
}

/** Another caller's write gets the same 404 as one that does not exist. */
async function statusOf(writes: WriteQueue, context: RequestContext): Promise<HttpResponse> {
  const wanted = splitTarget(context.consumerRequest.target).path.slice(QUEUE_STATUS_PATH.length);
  const found = await Promise.all([findReplay(writes, wanted), writes.partitionsOf(context)]).catch(
    () => undefined,
  );
  if (!found) return errorResponse(503, 'STORE_UNAVAILABLE', 'the queue cannot be read for now');
  const [replay, partitions] = found;
  if (!replay || !partitions.includes(replay.lane))
    return errorResponse(404, 'NOT_FOUND', 'this caller has queued no write with this id');
  const { id, state, attempts, problem, response, ids, hasSecretBody } = replay;
  // If the write's body held a credential, this request cannot prove that it has it too, so the answer is withheld.
  const real = response && {
    status: response.status,
    body: hasSecretBody ? undefined : tryParseJson(response.body),
  };
  const statusUrl = QUEUE_STATUS_PATH + id;
  return jsonResponse(200, { queueId: id, state, statusUrl, attempts, problem, response: real, ids });
}
