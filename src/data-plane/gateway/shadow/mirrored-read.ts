import type { Limits } from '../../../foundation/config/settings.js';
import {
  isSuccess,
  withBody,
  type HttpRequest,
  type HttpResponse,
} from '../../../foundation/http/message.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import type { RecordingStore } from '../../recording/recording-store.js';
import { SHADOW_HEADER } from '../../shadow/marker.js';
import type { Migrations } from '../../shadow/migrations.js';
import { isComparable } from '../../shadow/mirror.js';
import type { ShadowPlan } from '../../shadow/plan.js';
import type { Exchange } from '../exchange.js';
import { forbidsStoring, mayRecord } from '../policy.js';
import type { StageHooks } from '../stage.js';
import { upstreamAt } from '../upstream.js';
import { forNewEndpoint, unconditional, type CredentialRules } from './new-request.js';

export interface MirrorDependencies extends CredentialRules {
  migrations: Pick<Migrations, 'mirror' | 'marker'>;
  recordings: Pick<RecordingStore, 'identify'>;
  credentials: ReadonlyMap<string, { secret: string }>;
  limits: Limits;
  /** The URL of `--upstream`. */
  upstreamUrl: string | undefined;
}

interface Destination {
  url: string;
  /** Envoy routes by the host that the consumer named. */
  preservesHost: boolean;
}

/** Envoy has already acted on its own headers, and a mirrored call must get an answer of its own. */
const NOT_MIRRORED = /^(x-envoy-|(x-)?idempotency-key$)/;

/** Takes a copy of a sampled read as it passes, and hands it to the mirror when the consumer has its answer. */
export class MirroredRead implements StageHooks {
  private sent: HttpRequest | undefined;
  private isWanted = false;

  constructor(
    private readonly dependencies: MirrorDependencies,
    private readonly plan: ShadowPlan,
    private readonly exchange: Exchange,
  ) {}

  onRequestHeaders() {
    return 'tee' as const;
  }

  onRequest(request: HttpRequest): undefined {
    this.sent = request;
  }

  onResponseHeaders({ status, headers }: HttpResponse) {
    const { exchange } = this;
    if (!isComparable(status)) return undefined;
    this.isWanted = mayRecord(exchange) && !forbidsStoring(exchange.route, headers);
    if (!this.isWanted)
      this.skip('cache-control: no-store keeps reads out of the store, unless the route has record: always');
    return this.isWanted && isSuccess(status) ? 'tee' : undefined;
  }

  onEnd(): void {
    const { dependencies, plan, exchange, sent } = this;
    const { migrations, recordings, credentials } = dependencies;
    const { request, response, route } = exchange;
    if (!this.isWanted || !sent || !response) return;
    const body = request.translated?.body;
    const isWhole = request.isComplete && (body !== undefined || !request.hasBody);
    if (!isWhole || (isSuccess(response.received.status) && !response.isComplete)) {
      this.skip('a body was a stream, broke off, or was larger than limits.maxBodyBytes');
      return;
    }

    const forOld = withBody(sent, body);
    const forNew = forNewEndpoint(plan, exchange, forOld, dependencies);
    if (forNew instanceof SqoinError) {
      this.skip(forNew.message);
      return;
    }
    const old = this.oldDestination();
    const fresh = plan.url === undefined ? old : { url: plan.url, preservesHost: false };
    if (!fresh) {
      this.skip('Sqoin makes the mirrored calls itself, so it needs upstream.url or queue.replayUrl');
      return;
    }
    const context = exchange.context();
    migrations.mirror.offer(plan, {
      request: forOld,
      response: response.withoutPartialBody()[0],
      credential: credentials.get(route.name)?.secret,
      identify: async () => (await recordings.identify(context)).exactKey,
      callNew: () => this.call(fresh, forNew),
      callOld: old && (() => this.call(old, unconditional(forOld))),
    });
  }

  private oldDestination(): Destination | undefined {
    const { upstreamUrl, settings } = this.dependencies;
    const { replayUrl } = settings.queue;
    const { directUrl, route, request } = this.exchange;
    const url = directUrl ?? upstreamUrl ?? route.upstream.url;
    if (url !== undefined) return { url, preservesHost: route.upstream.preserveHost ?? false };
    // In a mesh, Envoy takes every connection that leaves the pod.
    const envoyUrl = replayUrl === 'mesh' ? `http://${request.received.host}` : replayUrl;
    return envoyUrl === undefined ? undefined : { url: envoyUrl, preservesHost: true };
  }

  private async call({ url, preservesHost }: Destination, request: HttpRequest): Promise<HttpResponse> {
    const { migrations, limits } = this.dependencies;
    const mark = await migrations.marker.sign(
      request.method,
      new URL(url).pathname.replace(/\/$/, '') + request.target,
    );
    const headers = new Map([...request.headers].filter(([name]) => !NOT_MIRRORED.test(name))).set(
      SHADOW_HEADER,
      [mark],
    );
    const send = upstreamAt(url, this.exchange.route.upstream.timeoutMs, limits.maxBodyBytes, preservesHost);
    const { response, source } = await send({ ...request, headers });
    // A timeout, a reset or too large a body may be this record's doing. The consumer would get the same 5xx after the switch.
    if (source !== 'connect_failure') return response;
    throw new SqoinError('SHADOW_FAILED', 'the new endpoint gave no answer: connect failure');
  }

  private skip(problem: string): void {
    this.dependencies.migrations.mirror.skip(this.plan, problem);
  }
}
