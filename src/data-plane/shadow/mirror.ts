import type { Limits } from '../../foundation/config/settings.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import { header, isSuccess, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { retryAfterMs } from '../../foundation/http/retry-after.js';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { inPairingThread } from './in-thread.js';
import { MirrorQueue } from './mirror-queue.js';
import { encodePair, type Answer } from './pair.js';
import type { PairStore } from './pair-store.js';
import type { ShadowPlan } from './plan.js';

/** A read that the old endpoint has answered. The two calls reject if their endpoint cannot be reached. */
export interface FinishedRead {
  /** The request as the old endpoint got it. */
  request: HttpRequest;
  response: HttpResponse;
  /** The route's own credential. */
  credential: string | undefined;
  /** Returns a keyed hash of the caller and the request. */
  identify(): Promise<string>;
  callNew(): Promise<HttpResponse>;
  /** This is absent if Sqoin does not know how to reach the old endpoint. */
  callOld: (() => Promise<HttpResponse>) | undefined;
}

export interface MirrorOptions {
  pairs: PairStore;
  classifier: FieldClassifier;
  limits: Limits;
  metrics: Metrics;
  /** Tells the operator what went wrong with a sampled read. */
  onProblem: (plan: ShadowPlan, problem: string) => void;
}

/** Finding the secrets in more than this would keep requests waiting. */
const MAX_INLINE_BYTES = 64 << 10;
const DEFAULT_PAUSE_SECONDS = 10;
const MAX_PAUSE_SECONDS = 300;

/** Whether a status says something about the record, and not about the moment or about the caller's cache. */
export const isComparable = (status: number): boolean =>
  (isSuccess(status) && status !== 206) ||
  (status >= 400 && status < 500 && ![408, 412, 416, 429].includes(status));

/** Repeats reads on the new endpoint after their consumers have been answered, and stores the two answers as a pair. */
export class Mirror {
  private readonly queues = new Map<ShadowPlan, MirrorQueue>();
  private isStopped = false;

  constructor(private readonly options: MirrorOptions) {}

  offer(plan: ShadowPlan, read: FinishedRead): void {
    if (this.isStopped) return;
    const queue =
      this.queues.get(plan) ?? new MirrorQueue(plan.settings.maxPerSecond, () => this.count(plan, 'dropped'));
    this.queues.set(plan, queue);
    queue.add({
      bytes: (read.request.body?.length ?? 0) + (read.response.body?.length ?? 0),
      run: () =>
        this.pair(plan, read).catch((error: unknown) => {
          this.count(plan, 'failed');
          this.options.onProblem(plan, messageOf(error));
        }),
    });
  }

  skip(plan: ShadowPlan, problem: string): void {
    this.count(plan, 'skipped');
    this.options.onProblem(plan, problem);
  }

  /** Drops the reads that are waiting. */
  clear(plan: ShadowPlan): void {
    this.queues.get(plan)?.clear();
  }

  stop(): void {
    this.isStopped = true;
    for (const queue of this.queues.values()) queue.clear();
  }

  private async pair(plan: ShadowPlan, read: FinishedRead): Promise<void> {
    const { pairs, classifier, limits } = this.options;
    const { request, response: old, credential } = read;
    const fresh = await read.callNew();
    if (fresh.status === 429) throw this.backOff(plan, 'new', fresh);
    if (fresh.status === old.status && !isSuccess(old.status)) {
      this.count(plan, 'same_error');
      return;
    }

    // The two calls to the old endpoint enclose the call to the new one, so they also show an update in between.
    const again = await read.callOld?.().catch(() => undefined);
    if (again?.status === 429) throw this.backOff(plan, 'old', again);
    if (fresh.status >= 500) {
      const problem = `the call to the new endpoint ended in a ${fresh.status}`;
      // An outage of both endpoints says nothing against the new one.
      if (read.callOld && (again?.status ?? 500) >= 500)
        throw new SqoinError('SHADOW_FAILED', `${problem}, while the old one failed too`);
      this.options.onProblem(plan, problem);
    }
    if (again && again.status !== old.status && isComparable(again.status)) {
      this.count(plan, 'changed');
      return;
    }
    const input = {
      record: await read.identify(),
      request: { method: request.method, target: request.target, headers: request.headers },
      old: await this.decompressed(old),
      new: await this.decompressed(fresh),
      oldAgain: again?.status === old.status ? await this.decompressed(again) : undefined,
      credential,
      maxDepth: limits.maxDepth,
    };
    const size = [input.old, input.new, input.oldAgain].reduce(
      (sum, answer) => sum + (answer?.body?.length ?? 0),
      0,
    );
    const pair =
      size <= MAX_INLINE_BYTES
        ? encodePair(input, classifier)
        : await inPairingThread('pair', { ...input, privacy: classifier.settings });
    if (pair === undefined) {
      this.skip(plan, "the old endpoint's body is empty or is not JSON");
      return;
    }
    await pairs.add(plan.lineage, input.record, pair);
    this.count(plan, 'paired');
  }

  /** Mirrored calls may share a quota with live ones, so they must not go on spending it. */
  private backOff(plan: ShadowPlan, endpoint: 'old' | 'new', { headers }: HttpResponse): SqoinError {
    const asked = Math.ceil(
      (retryAfterMs(header(headers, 'retry-after'), header(headers, 'date')) ?? 0) / 1000,
    );
    const seconds = asked > 0 ? Math.min(asked, MAX_PAUSE_SECONDS) : DEFAULT_PAUSE_SECONDS;
    this.queues.get(plan)?.pause(seconds * 1000);
    return new SqoinError(
      'SHADOW_FAILED',
      `the ${endpoint} endpoint answered 429, so mirroring pauses for ${seconds} s; lower shadow.maxPerSecond`,
    );
  }

  private async decompressed({ status, headers, body }: HttpResponse): Promise<Answer> {
    const { maxDecompressedBytes } = this.options.limits;
    return {
      status,
      headers,
      body: body && (await decodeBody(body, headers, maxDecompressedBytes).catch(() => undefined)),
    };
  }

  private count(
    { route }: ShadowPlan,
    result: 'paired' | 'same_error' | 'changed' | 'skipped' | 'dropped' | 'failed',
  ): void {
    this.options.metrics.shadowReads.inc({ route, result });
  }
}
