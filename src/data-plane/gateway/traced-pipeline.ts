// Gives each exchange a span, in which all stages run. With tracing off, the pipeline is not wrapped at all.
import type { Attributes, Span } from '@opentelemetry/api';
import { isUnavailable } from '../../foundation/http/message.js';
import { withSpan, type Tracer } from '../../foundation/telemetry/tracing.js';
import type { Exchange } from './exchange.js';
import type { ExchangeOutcome, Stage, StageHooks } from './stage.js';

const MAX_NAME_LENGTH = 100;

export function withTracing(stages: readonly Stage[], tracer: Tracer): Stage[] {
  const spans = new WeakMap<Exchange, Span>();
  const spanner: Stage = (exchange) => {
    const { source, route, request, startedAt } = exchange;
    if (source.kind === 'import') return undefined;
    // A replay still has the headers of the request that was queued, whose trace ended long ago.
    const isLinked = source.kind === 'replay';
    const name = `sqoin ${isLinked ? 'replay ' : ''}${route.name}`;
    const span = tracer.startForRequest(name, request.received.headers, { startedAt, isLinked });
    spans.set(exchange, span);
    return {
      onEnd(outcome) {
        if (!span.isRecording()) return;
        span.setAttributes(attributesOf(exchange, outcome));
        const failure =
          exchange.mode === 'refused' ? (exchange.translation.error ?? 'refused') : exchange.miss;
        if (failure !== undefined) tracer.markFailed(span, failure);
        // The tap reports an exchange well after its end, which it does not know.
        span.end(source.kind === 'tap' ? startedAt : undefined);
      },
    };
  };
  const inSpan =
    (stage: Stage): Stage =>
    (exchange) => {
      const [hooks, span] = [stage(exchange), spans.get(exchange)];
      return hooks && span ? runningIn(hooks, (work) => withSpan(tracer, span, work)) : hooks;
    };
  return [spanner, ...stages.map(inSpan)];
}

/** These are the hooks that can lead to a call to a model. */
function runningIn(hooks: StageHooks, run: <T>(work: () => T) => T): StageHooks {
  return {
    onRequestHeaders: hooks.onRequestHeaders?.bind(hooks),
    onRequest: (request) => run(() => hooks.onRequest?.(request)),
    onResponseHeaders: hooks.onResponseHeaders?.bind(hooks),
    onFailure: (failure) => run(() => hooks.onFailure?.(failure)),
    onResponse: (response) => run(() => hooks.onResponse?.(response)),
    onLocalResponse: hooks.onLocalResponse?.bind(hooks),
    onEnd: hooks.onEnd?.bind(hooks),
  };
}

/** The path and the query are left out, because they may hold a secret. */
function attributesOf(exchange: Exchange, outcome: ExchangeOutcome | undefined): Attributes {
  const { route, mode, miss, translation, callSet, request } = exchange;
  const status = outcome?.response.status;
  const name = callSet?.isBatch ? undefined : callSet?.calls[0]?.name?.slice(0, MAX_NAME_LENGTH);
  return {
    'http.request.method': request.received.method,
    'http.route': route.match.path.text,
    'http.response.status_code': status,
    [callSet?.protocol === 'graphql' ? 'graphql.operation.name' : 'rpc.method']: name,
    'sqoin.route': route.name,
    'sqoin.mode': mode === 'live' && isUnavailable(status ?? 0) ? 'failed' : mode,
    'sqoin.mapping': translation.mappingVersion,
    'sqoin.miss': miss,
  };
}
