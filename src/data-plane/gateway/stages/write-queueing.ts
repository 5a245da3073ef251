import { randomUUID } from 'node:crypto';
import { isConversation } from '../../../foundation/http/media.js';
import { withHeaders } from '../../../foundation/http/message.js';
import type { UpstreamHealth } from '../../health/upstream-health.js';
import type { RecordingStore } from '../../recording/recording-store.js';
import type { WriteQueue } from '../../write-queue/write-queue.js';
import { enqueueWrite, type EnqueueDependencies } from '../enqueue.js';
import type { Exchange } from '../exchange.js';
import { provesUnsent, type UpstreamFailure } from '../../health/route-states.js';
import { isPredicted, isQueued } from '../policy.js';
import { LocalReply, retryLater } from '../replies.js';
import type { Stage } from '../stage.js';

interface Dependencies extends EnqueueDependencies {
  /** This is absent when there is no key with which to encrypt queued writes. */
  writes: WriteQueue | undefined;
  recordings: Pick<RecordingStore, 'isAnonymous'>;
  health: Pick<UpstreamHealth, 'isHanging'>;
  /** No filter after Sqoin could still reject a request. */
  isLastFilter: boolean;
  deadlineMs: number;
}

/** The time allowed for storing a write, on top of the time for predicting its response. */
const STORING_MS = 15_000;

const REFUSALS = {
  full: ['QUEUE_FULL', 'the queue is full'],
  store_error: ['STORE_UNAVAILABLE', 'the store cannot take this one'],
  not_queueable: ['WRITES_PENDING', 'this one cannot be queued behind them'],
} as const;

/** Queues a write that the upstream cannot take, and keeps a caller's later writes from overtaking its queued ones. */
export function writeQueueing(dependencies: Dependencies): Stage {
  const { writes, recordings, health, isLastFilter, deadlineMs, metrics } = dependencies;
  const count = ({ route }: Exchange, result: string) =>
    metrics.queuedWrites.inc({ route: route.name, result });

  /** This is the only place where steady traffic waits for the store, and only if some route queues. */
  async function beforeSending(queue: WriteQueue, exchange: Exchange): Promise<LocalReply | undefined> {
    const { route, origin, request } = exchange;
    exchange.extendTimeout(deadlineMs + STORING_MS);
    const isBehind = await queue.hasQueuedWrites(exchange.context());
    const wasHanging = health.isHanging({ route: route.name, origin });
    const isAuthorised = isLastFilter || exchange.directUrl !== undefined;
    if (!isBehind && !(wasHanging && isAuthorised)) return undefined;

    const isQueueable = isQueued(exchange) && request.isComplete;
    const result = isQueueable
      ? await enqueueWrite(dependencies, queue, exchange, { wasHanging, isAuthorised })
      : 'not_queueable';
    if (result instanceof LocalReply) {
      if (!isBehind) metrics.fastFailures.inc({ route: route.name });
      return result;
    }
    // Callers with no credential share one partition, and one of them must not shut the others out of every route.
    const isAnonymous = () => recordings.isAnonymous(exchange.context()).catch(() => false);
    if (!isBehind || (!isQueued(exchange) && (await isAnonymous()))) return undefined;
    if (!isQueueable) count(exchange, 'held_back');
    const [code, reason] = REFUSALS[result];
    return retryLater(5, code, `this caller's earlier writes have yet to be replayed, and ${reason}`);
  }

  async function afterFailure(queue: WriteQueue, exchange: Exchange, failure: UpstreamFailure) {
    const { route, request, attempt } = exchange;
    const mayHaveArrived = attempt?.wasRetried === true || !provesUnsent(failure);
    const mayHaveRun = mayHaveArrived && !route.settings.idempotent;
    if (mayHaveRun || !request.isComplete) {
      exchange.miss = mayHaveRun ? 'may_have_run' : 'too_large';
      count(exchange, exchange.miss);
      return undefined;
    }
    exchange.extendTimeout(deadlineMs + STORING_MS);
    const circumstances = { wasHanging: failure === 'timeout', mayHaveArrived, isAuthorised: true };
    const result = await enqueueWrite(dependencies, queue, exchange, circumstances);
    if (result instanceof LocalReply) return result;
    exchange.miss = result === 'full' ? 'queue_full' : result;
    return undefined;
  }

  return (exchange) => {
    const { request, source } = exchange;
    if (exchange.operation !== 'write' || isPredicted(exchange)) return undefined;
    // Queued writes may be waiting for the very token that this request asks for.
    if (exchange.route.settings.issuesTokens) return undefined;
    const queue = isConversation(request.received.method, request.received.headers) ? undefined : writes;
    return {
      onRequestHeaders(head) {
        if (!isQueued(exchange)) return undefined;
        // The first attempt carries the key too, so that the upstream can recognise a replay as a repeat of it.
        if (!head.headers.has('idempotency-key'))
          request.received = withHeaders(head, { 'idempotency-key': randomUUID() });
        return 'buffer';
      },
      onRequest: () =>
        queue?.mustCheckWrites && (exchange.isInterceptable || source.kind === 'explain')
          ? beforeSending(queue, exchange)
          : undefined,
      onFailure: (failure) =>
        queue && isQueued(exchange) && request.translated && source.kind !== 'replay'
          ? afterFailure(queue, exchange, failure)
          : undefined,
    };
  };
}
