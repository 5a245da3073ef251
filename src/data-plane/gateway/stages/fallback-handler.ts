import { isConversation } from '../../../foundation/http/media.js';
import { warnRarely } from '../../../foundation/telemetry/log.js';
import { codeOf, messageOf } from '../../../foundation/util/errors.js';
import type { UpstreamHealth } from '../../health/upstream-health.js';
import type { WriteQueue } from '../../write-queue/write-queue.js';
import { enqueueRead } from '../enqueue.js';
import { hasKeyableBody } from '../../recording/text-payload.js';
import type { Exchange } from '../exchange.js';
import { withConfidenceHeaders, type OutageAnswers } from '../outage-answers.js';
import { isPredicted } from '../policy.js';
import { answer, type LocalReply } from '../replies.js';
import type { Route } from '../routing/routes.js';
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
  /** Returns an answer, or the reason why the upstream's own response or error must stand. It never throws. */
  async function cover(
    exchange: Exchange,
    onlyIfWritesPending: boolean,
  ): Promise<LocalReply | string | undefined> {
    const { route, request, translation, source } = exchange;
    if (translation.error !== undefined) return 'untranslatable';
    if (exchange.hasHiddenHeaders) return 'hidden_headers';
    if (!request.isComplete || !request.translated) return 'unread_body';
    exchange.extendTimeout(deadlineMs);
    try {
      const found = await outageAnswers.find(exchange, onlyIfWritesPending);
      if (typeof found !== 'object') return found;
      // Nothing was promised about the later comparison, so a failure to queue it loses nothing.
      if (
        writes &&
        route.settings.queue.reconcileReads &&
        request.received.method === 'GET' &&
        source.kind !== 'explain'
      )
        enqueueRead(writes, exchange, found.query, found.answer).catch(() => undefined);
      const { mode, sources, mappingVersion = translation.mappingVersion } = found.answer;
      return answer(
        route,
        mode,
        withConfidenceHeaders(
          { ...found.answer, mappingVersion },
          sampleOf(route) ?? found.query.cached.recording?.sample,
        ),
        sources,
      );
    } catch (error) {
      const reason = reasonOf(codeOf(error));
      const fields = { route: route.name, error: messageOf(error) };
      warnRarely(log, `fallback ${route.name} ${reason}`, fields, 'An outage went unanswered');
      return reason;
    }
  }

  async function attempt(
    exchange: Exchange,
    when: 'failed' | 'hanging' | 'writes-pending',
  ): Promise<LocalReply | undefined> {
    const route = exchange.route.name;
    const result = await cover(exchange, when === 'writes-pending');
    const reply = typeof result === 'string' ? undefined : result;
    if (result) metrics.fallbacks.inc({ route, result: typeof result === 'string' ? result : result.mode });
    if (reply && when === 'hanging') metrics.fastFailures.inc({ route });
    if (typeof result === 'string' && when === 'failed') exchange.miss = result;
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
        request.hasBody && route.settings.record !== false && hasKeyableBody(headers) ? 'buffer' : undefined,

      onRequest() {
        // An early answer skips the filters after Sqoin, and one of them might have denied the request.
        const isAuthorised = isLastFilter || exchange.directUrl !== undefined;
        if (!exchange.isInterceptable || !isAuthorised || !request.isComplete) return undefined;
        if (health.shouldFailFast({ route: route.name, origin })) return attempt(exchange, 'hanging');
        return writes?.hasBacklog && exchange.operation === 'read'
          ? attempt(exchange, 'writes-pending')
          : undefined;
      },

      onFailure: () => attempt(exchange, 'failed'),
    };
  };
}

/** Returns the share of its responses that a route records, if it does not see them all. */
function sampleOf({ settings: { standby, record } }: Route): number | undefined {
  return record === false ? 0 : standby?.tap === false ? standby.sample : undefined;
}

function reasonOf(code: string | undefined): string {
  if (code === 'DEADLINE') return 'deadline';
  if (code === 'MODEL_FAILED') return 'model_error';
  return code === undefined || code.startsWith('STORE_') ? 'store_error' : 'untranslatable';
}
