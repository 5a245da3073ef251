import { withBody, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import type { RequestContext } from '../recording/identity.js';
import type { Mode } from '../recording/recording.js';
import type { MatchedRoute } from './routing/contracts/contracts.js';
import type { UpstreamFailure } from '../health/route-states.js';
import { MessageState } from './message-state.js';
import { operationOf } from './protocols/index.js';
import type { CallSet, OperationKind } from './protocols/profile.js';
import type { LocalReply } from './replies.js';
import type { Route } from './routing/routes.js';

/** Where a request came from. Where `url` is set, Sqoin calls that upstream itself and no Envoy is involved. */
export type RequestSource =
  | { kind: 'envoy' }
  /** One of the healthy requests that Envoy shows Sqoin on a standby route. */
  | { kind: 'standby-sample'; forwardedHeaders: readonly string[] }
  /** A request on a standby route that has already failed. Of its headers, Envoy reports only `forwardedHeaders`. */
  | { kind: 'standby-failure'; forwardedHeaders: readonly string[] }
  /** An exchange on a tap route, which Envoy reports after it has finished. It began at `at`. */
  | { kind: 'tap'; at: number }
  /** A request on a tap route that has already failed. Envoy reports all of its headers. */
  | { kind: 'tap-failure' }
  /** `sqoin explain`, which asks what an outage would answer and must have no other effect. */
  | { kind: 'explain'; url: string | undefined }
  /** The same on sampled standby, where it must know no more than a `standby-failure` does. */
  | { kind: 'explain'; url: undefined; forwardedHeaders: readonly string[] }
  /** `POST /translate`. A dummy route needs no `url`. */
  | { kind: 'api'; url: string | undefined }
  /** A queued write that is being delivered. */
  | { kind: 'replay'; url: string | undefined }
  /** An exchange from the past. One from `sqoin export` names its API and its caller as they were stored. */
  | { kind: 'import'; at: number; url?: string; exported?: { origin?: string; caller: string } };

/** Who made a response: the upstream, the proxy because the upstream failed, or the proxy for a reason of its own. */
export type ResponseSource = 'upstream' | Exclude<UpstreamFailure, 'unavailable'> | 'proxy';

export interface ExchangeOptions extends MatchedRoute {
  source: RequestSource;
  /** The GraphQL or JSON-RPC calls that the request holds. */
  recognised: CallSet | undefined;
  /** The URL of `--upstream`. Without one, each request's host tells its API from the others. */
  upstreamUrl: string | undefined;
  extendTimeout: (timeoutMs: number) => void;
}

/** What the translator did, for the headers and the recording that report it. */
export interface TranslationReport {
  /** Such as `request=1f3a…, response=9c0b…`. */
  mappingVersion?: string;
  /** The code of a refusal, or of what would have been one if the route did not say `onError: pass`. */
  error?: string;
  /** The shape of the response after a drift repair. */
  repairedShape?: string[];
}

/** The facts about one request and its response that all stages share. */
export class Exchange {
  readonly route: Route;
  /** The values of the route's path parameters. */
  readonly parameters: ReadonlyMap<string, string>;
  readonly source: RequestSource;
  /** Identifies the API that the request is for. */
  readonly origin: string;
  readonly startedAt: number;
  /** A stage calls this before a slow step, so that Envoy keeps waiting. */
  readonly extendTimeout: (timeoutMs: number) => void;
  readonly request: MessageState<HttpRequest>;
  readonly translation: TranslationReport = {};
  readonly operation: OperationKind;
  /** This is set if the request is recorded and answered call by call, under exact keys and with no prediction. */
  readonly callSet: CallSet | undefined;
  /** The request names a stored GraphQL document that Sqoin has not seen, so it may be a write after all. */
  readonly isUncertain: boolean;

  /** When Envoy sent the message that is being handled, on the clock of `performance.now()`. */
  sentAt: number | undefined;
  /** How the attempt to reach the upstream ended. `wasRetried` says that Envoy made an earlier attempt. */
  attempt: { source: ResponseSource; status: number; wasRetried: boolean } | undefined;
  /** This is set only if the upstream itself answered. */
  response: MessageState<HttpResponse> | undefined;
  /** This is what the consumer got in place of the upstream's response. */
  reply: LocalReply | undefined;
  /** Envoy did not report a header that may select the response, so no stage may answer the request. */
  hasHiddenHeaders = false;
  /** Why the upstream's failure was passed on and not answered. */
  miss: string | undefined;
  /** Sqoin was overloaded, and refused the request or let it bypass the pipeline. */
  wasShed = false;
  wasRecorded = false;

  constructor(
    request: HttpRequest,
    { route, parameters, source, recognised, upstreamUrl, extendTimeout }: ExchangeOptions,
  ) {
    const imported = source.kind === 'import' ? source : undefined;
    this.route = route;
    this.parameters = parameters;
    this.source = source;
    this.origin = imported?.exported?.origin ?? originOf(this.directUrl ?? upstreamUrl, request, route);
    this.startedAt = 'at' in source ? source.at : Date.now();
    this.extendTimeout = extendTimeout;
    this.request = new MessageState(request);
    const operation = operationOf(request, recognised, route);
    ({ kind: this.operation, callSet: this.callSet, isUncertain: this.isUncertain } = operation);
  }

  get mode(): Mode {
    return this.reply?.mode ?? 'live';
  }

  /** The upstream's URL, if Sqoin calls it without Envoy. */
  get directUrl(): string | undefined {
    return 'url' in this.source ? this.source.url : undefined;
  }

  /** Whether a consumer is waiting for a request that has not been sent yet, so that a stage may answer it instead. */
  get isInterceptable(): boolean {
    const { kind } = this.source;
    return kind === 'envoy' || kind === 'standby-sample' || kind === 'api';
  }

  /** The request as recordings and the write queue identify it. */
  context(consumerRequest = this.request.received, serverRequest = this.request.translated): RequestContext {
    const { route, source } = this;
    return {
      origin: this.origin,
      at: this.startedAt,
      consumerRequest,
      serverRequest,
      dependsOnHeaders: route.request?.readsHeaders ?? false,
      keyRules:
        'forwardedHeaders' in source
          ? { ...route.keyRules, onlyHeaders: source.forwardedHeaders }
          : route.keyRules,
      caller: source.kind === 'import' ? source.exported?.caller : undefined,
    };
  }
}

/** Returns the context of one call in a request. `call` is the request that stands for it. */
export function callContext(whole: RequestContext, call: HttpRequest): RequestContext {
  const { origin, consumerRequest, serverRequest, dependsOnHeaders, keyRules, caller, at } = whole;
  const sent = dependsOnHeaders || !serverRequest ? serverRequest : withBody(serverRequest, undefined);
  const isTranslated = serverRequest !== consumerRequest;
  return {
    origin,
    consumerRequest: call,
    serverRequest: isTranslated ? sent : call,
    dependsOnHeaders,
    keyRules,
    caller,
    at,
  };
}

/** The scheme is left out, so that `POST /translate` and Envoy share recordings of the same API. */
function originOf(url: string | undefined, { host }: HttpRequest, { match }: Route): string {
  if (url === undefined) return host.toLowerCase();
  // A route that matches on the host may serve several tenants behind one URL.
  return (url.replace(/^https?:\/\/|\/$/g, '') + (match.hostPattern ? ` ${host}` : '')).toLowerCase();
}
