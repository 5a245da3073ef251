import { LRUCache } from 'lru-cache';
import type { Limits } from '../../foundation/config/settings.js';
import { announcedMethod } from '../../foundation/http/cors.js';
import { contentLength, header, withBody, type HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import type { MirrorMarker } from '../shadow/marker.js';
import type { WriteQueue } from '../write-queue/write-queue.js';
import type { Contracts, MatchedRoute } from './routing/contracts/contracts.js';
import { ExchangeRunner } from './exchange-runner.js';
import { Exchange, type RequestSource } from './exchange.js';
import { unreadCalls } from './protocols/graphql.js';
import { mayHoldCalls, recogniseCalls } from './protocols/index.js';
import type { CallSet } from './protocols/profile.js';
import { REPLAY_HEADER, withoutOwnHeaders } from './replies.js';
import type { Route } from './routing/routes.js';
import type { Stage } from './stage.js';

export interface GatewayOptions {
  /** The first route that matches takes a request. The last one matches everything. */
  routes: readonly Route[];
  stages: readonly Stage[];
  preflightStages: readonly Stage[];
  contracts: Contracts;
  writes: WriteQueue | undefined;
  mirrorMarker: MirrorMarker;
  /** The URL of `--upstream`. */
  upstreamUrl: string | undefined;
  limits: Limits;
}

const BYPASS: readonly Stage[] = [() => ({ onRequestHeaders: () => 'bypass' })];

/** The routes and the pipeline of one configuration. A reload builds a new one, and exchanges under way keep the old. */
export class Gateway {
  readonly routes: readonly Route[];
  readonly limits: Limits;
  readonly upstreamUrl: string | undefined;
  /** The hosts and paths to which GraphQL or JSON-RPC calls have been posted. */
  private readonly callPaths = new LRUCache<string, true>({
    maxSize: 64 << 10,
    sizeCalculation: (_, key) => key.length + 100,
  });

  constructor(private readonly options: GatewayOptions) {
    ({ routes: this.routes, limits: this.limits, upstreamUrl: this.upstreamUrl } = options);
  }

  /** Starts an exchange for a request whose body, if it has one, is still to come. */
  begin(
    head: HttpRequest,
    source: RequestSource,
    extendTimeout: (timeoutMs: number) => void = () => undefined,
  ): ExchangeRunner {
    const { writes, upstreamUrl } = this.options;
    const stages = announcedMethod(head) === undefined ? this.options.stages : this.options.preflightStages;
    const request = withoutOwnHeaders(head);
    // A replay comes back in like any other request, and only its signed token tells it apart.
    if (request !== head && writes?.isReplayToken(header(head.headers, REPLAY_HEADER), head.method))
      source = { kind: 'replay', url: 'url' in source ? source.url : undefined };
    const create = (whole: HttpRequest, recognised: CallSet | undefined) => {
      const { route, parameters } = this.routeFor(whole, recognised);
      return new Exchange(whole, { route, parameters, source, recognised, upstreamUrl, extendTimeout });
    };
    const exchange = create(request, this.recognise(request));
    // A body can show that a POST is a read, or belongs to another route.
    const reconsider = (body: Buffer) => {
      const whole = withBody(request, body);
      const recognised = this.recognise(whole);
      return (recognised ?? exchange.callSet) && create(whole, recognised);
    };
    const needsBody =
      exchange.callSet !== undefined || (mayHoldCalls(request) && this.looksForCalls(exchange));
    // A mirrored call that passes Envoy has been through the pipeline once, and must be neither mirrored nor recorded.
    const isMirrored = request !== head && this.options.mirrorMarker.isOn(head);
    return new ExchangeRunner(exchange, isMirrored ? BYPASS : stages, this.limits.maxBodyBytes, {
      needsBody,
      reconsider,
    });
  }

  /** Where calls have been posted before, a body that Sqoin has not read, or cannot read, is taken to hold calls too. */
  private recognise(request: HttpRequest): CallSet | undefined {
    const callSet = recogniseCalls(request, this.limits);
    if (!mayHoldCalls(request)) return callSet;
    const place = request.host + splitTarget(request.target).path;
    if (callSet?.results) this.callPaths.set(place, true);
    const isUnread = !request.body || request.headers.has('content-encoding');
    return callSet ?? (isUnread && this.callPaths.has(place) ? unreadCalls(request) : undefined);
  }

  /** Whether a request is worth buffering to see if it holds calls. A body of unknown length may be a slow upload. */
  private looksForCalls({ request: { received }, route, source }: Exchange): boolean {
    const { method, host, target, headers } = received;
    const { path } = splitTarget(target);
    return (
      source.kind !== 'envoy' ||
      (!route.translates && contentLength(headers) !== undefined) ||
      route.settings.reads !== undefined ||
      /graphql|rpc/i.test(path) ||
      this.routes.some(({ match }) => match.testOperation && match.test(method, host, path))
    );
  }

  match(request: HttpRequest): MatchedRoute {
    return this.routeFor(request, recogniseCalls(request, this.limits));
  }

  private routeFor(request: HttpRequest, callSet: CallSet | undefined): MatchedRoute {
    // A CORS preflight goes where the request that it announces will go.
    const announced = announcedMethod(request);
    if (announced !== undefined) request = { ...request, method: announced };
    const { method, host, target } = request;
    const { path } = splitTarget(target);
    for (const route of this.routes) {
      if (!takesCalls(route, callSet)) continue;
      // The default route is not tested, because `CONNECT` and `OPTIONS *` have no path that a pattern could match.
      const parameters = route.isConfigured
        ? route.match.test(method, host, path)
        : new Map<string, string>();
      if (!parameters) continue;
      const mapped =
        route.settings.contract === undefined ? undefined : this.options.contracts.apply(route, request);
      return mapped ?? { route, parameters };
    }
    throw new Error('the routes lack the default one');
  }
}

/** A route that names operations takes a batch of those alone. If it translates, it takes any batch with one, to refuse it. */
function takesCalls({ match: { testOperation }, translates }: Route, callSet: CallSet | undefined): boolean {
  if (!testOperation) return true;
  const matches = callSet?.calls.map(({ name }) => name !== undefined && testOperation(name)) ?? [false];
  return translates ? matches.includes(true) : !matches.includes(false);
}
