import { codecFor } from '../../../foundation/http/codecs/index.js';
import { isConversation, mediaType } from '../../../foundation/http/media.js';
import { warnRarely } from '../../../foundation/telemetry/log.js';
import { codeOf, messageOf } from '../../../foundation/util/errors.js';
import type { UpstreamHealth } from '../../health/upstream-health.js';
import type { WriteQueue } from '../../write-queue/write-queue.js';
import { enqueueRead } from '../enqueue.js';
import type { Exchange } from '../exchange.js';
import { withConfidenceHeaders, type OutageAnswers } from '../outage-answers.js';
import { isPredicted, mayRecord } from '../policy.js';
import { answer, type LocalReply } from '../replies.js';
import type { Stage } from '../stage.js';
import type { Telemetry } from '../telemetry.js';

interface Dependencies extends Telemetry {
  outageAnswers: OutageAnswers;
  health: Pick<UpstreamHealth, 'shouldFailFast'>;
  writes: WriteQueue | undefined;
  /** No filter after Sqoin could still reject a request. */
  isLastFilter: boolean;
  deadlineMs: number;
}

/**
 * Answers from recordings or by prediction when the upstream fails. It also answers before the request is sent if the
 * upstream is known to hang, or if the caller has a queued write that the upstream's answer would not show yet.
 */
export function fallbackHandler({
  outageAnswers,
  health,
  writes,
  isLastFilter,
  deadlineMs,
  metrics,
  log,
}: Dependencies): Stage {
  /** Returns nothing when the upstream's own response or error must stand. It never throws. */
  async function cover(exchange: Exchange, onlyIfWritesPending: boolean): Promise<LocalReply | undefined> {
    const { route, request, translation } = exchange;
    if (!request.isComplete || !request.translated || translation.error !== undefined) return undefined;
    exchange.extendTimeout(deadlineMs);
    const count = (result: string) => metrics.fallbacks.inc({ route: route.name, result });
    try {
      const found = await outageAnswers.find(exchange, onlyIfWritesPending);
      if (found) count(typeof found === 'string' ? found : found.answer.mode);
      if (typeof found !== 'object') return undefined;
      // Nothing was promised about the later comparison, so a failure to queue it loses nothing.
      if (writes && route.settings.queue.reconcileReads && request.received.method === 'GET')
        enqueueRead(writes, exchange, found.query, found.answer).catch(() => undefined);
      const { mode, sources, mappingVersion = translation.mappingVersion } = found.answer;
      return answer(route, mode, withConfidenceHeaders({ ...found.answer, mappingVersion }), sources);
    } catch (error) {
      const reason = reasonOf(codeOf(error));
      count(reason);
      const fields = { route: route.name, error: messageOf(error) };
      warnRarely(log, `fallback ${route.name} ${reason}`, fields, 'An outage went unanswered');
      return undefined;
    }
  }

  async function failFast(exchange: Exchange): Promise<LocalReply | undefined> {
    const reply = await cover(exchange, false);
    if (reply) metrics.fastFailures.inc({ route: exchange.route.name });
    return reply;
  }

  return (exchange) => {
    const { route, origin, request, source } = exchange;
    const { method, headers } = request.received;
    if (!isPredicted(exchange) || source.kind === 'replay' || isConversation(method, headers))
      return undefined;
    return {
      // The answer depends on the body, and a failure to connect would arrive before a body that is only teed.
      onRequestHeaders: () =>
        request.hasBody && mayRecord(exchange) && codecFor(mediaType(headers)) ? 'buffer' : undefined,

      onRequest() {
        // An early answer skips the filters after Sqoin, and one of them might have denied the request.
        const isAuthorised = isLastFilter || exchange.directUrl !== undefined;
        if (!exchange.isInterceptable || !isAuthorised || !request.isComplete) return undefined;
        if (health.shouldFailFast({ route: route.name, origin })) return failFast(exchange);
        return writes?.hasBacklog && exchange.operation === 'read' ? cover(exchange, true) : undefined;
      },

      onFailure: () => cover(exchange, false),
    };
  };
}

function reasonOf(code: string | undefined): string {
  if (code === 'DEADLINE') return 'deadline';
  if (code === 'MODEL_FAILED') return 'model_error';
  return code === undefined || code.startsWith('STORE_') ? 'store_error' : 'untranslatable';
}
