import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import type { UpstreamFailure } from '../health/route-states.js';
import type { Exchange } from './exchange.js';
import type { BodyUse } from './message-state.js';
import type { LocalReply } from './replies.js';

/**
 * One step of the pipeline. It is called once for each exchange, and returns its hooks for that exchange, or nothing
 * if it has no part in it. Whatever a stage remembers about one exchange lives in that call's closure.
 */
export type Stage = (exchange: Exchange) => StageHooks | undefined;

/** A hook that returns nothing lets the exchange continue unchanged. */
export type HookResult<Result> = Result | undefined | Promise<Result | undefined>;

/**
 * The hooks, in the order in which they run. Each runs on all stages before the next begins. A stage that returns a
 * `LocalReply` answers in place of the upstream, and only `onLocalResponse` and `onEnd` run after that.
 * `bypass` lets Envoy finish the exchange without Sqoin, and only `onEnd` runs after that.
 * If a buffered body turns out to hold GraphQL or JSON-RPC calls, the stages start again with a new exchange. The first
 * one's hooks are then dropped after `onRequestHeaders`, which must therefore leave nothing behind to clean up.
 */
export interface StageHooks {
  /** A stage that needs the body asks for it here. The strongest `BodyUse` of all stages applies. */
  onRequestHeaders?(request: HttpRequest): HookResult<BodyUse | LocalReply | 'bypass'>;
  /** The request is about to go upstream, with its body if that was buffered. A stage may return a changed copy. */
  onRequest?(request: HttpRequest): HookResult<HttpRequest | LocalReply | 'bypass'>;

  /** The upstream has answered. This hook does not run for a response that Envoy made itself. */
  onResponseHeaders?(response: HttpResponse): HookResult<BodyUse | LocalReply>;
  /** The upstream could not be reached, or answered with a status that is listed in `fallback.onStatus`. */
  onFailure?(failure: UpstreamFailure): HookResult<LocalReply>;
  /** The upstream's response is about to go to the consumer, with its body if that was buffered. */
  onResponse?(response: HttpResponse): HookResult<HttpResponse | LocalReply>;
  /** This runs in place of `onResponse` for a stage's reply or Envoy's own error. A stage may change its headers. */
  onLocalResponse?(response: HttpResponse): HookResult<HttpResponse>;

  /** The exchange is over, so this hook must not throw. `outcome` is absent if no consumer got a response through Sqoin. */
  onEnd?(outcome: ExchangeOutcome | undefined): void;
}

export interface ExchangeOutcome {
  /** The response in the consumer's format. It has its body only if Sqoin saw all of that. */
  response: HttpResponse;
  addedLatencyMs: number;
}
