import { setTimeout as sleep } from 'node:timers/promises';
import { TAP_FLUSH_MS } from '../../../engines/envoy-config/tap.js';
import { isRead, type HttpRequest } from '../../../foundation/http/message.js';
import type { Store } from '../../../foundation/store/store.js';
import { warnRarely } from '../../../foundation/telemetry/log.js';
import { withDeadline } from '../../../foundation/util/deadline.js';
import { messageOf } from '../../../foundation/util/errors.js';
import type { DataPlane } from '../../gateway/data-plane.js';
import { reportMisconfiguration, type Telemetry } from '../../gateway/telemetry.js';
import type { GrpcCall, MethodHandler } from '../transport/transport.js';
import { readAccessLog, type AccessLogEntry } from './access-log.js';
import { readPosition, readRequestCopy, readResponseCopy, UNSEEN_BODY, type TapPosition } from './copies.js';
import { CHECK_MS, TapSequences } from './sequences.js';
import { TapQueue, type TappedExchange } from './queue.js';

export interface TapOptions extends Telemetry {
  /** This is called for each batch, so that a reload takes effect at once. */
  dataPlane: () => Pick<DataPlane, 'gateway' | 'recorder'>;
  store: Store;
  maxAgeMs: () => number;
  /** Sqoin has configured this Envoy itself, so it has the access log. */
  hasOwnEnvoy: boolean;
  /** Another process may receive some of this Envoy's batches. */
  hasPeers: boolean;
}

/** Within this time, each of Envoy's workers sends the batch that it is collecting. */
export const BATCH_WAIT_MS = TAP_FLUSH_MS * 1.5;
/** Within this time, another process has also stored the batch that it gets. */
const PEER_WAIT_MS = BATCH_WAIT_MS + 2 * CHECK_MS;
const MAX_CATCH_UP_MS = 3000;
export const MAX_TAP_WAIT_MS = PEER_WAIT_MS + MAX_CATCH_UP_MS;
const MAX_OUTAGES = 1000;

/** Serves Envoy's gRPC access log, and runs each exchange that the tap has copied through the pipeline. */
export class TapReceiver {
  private readonly sequences: TapSequences;
  private readonly calls = new Set<GrpcCall<never>>();
  /** When each worker's run of failures began, and its count then. A healthy response ends the run. */
  private readonly outages = new Map<string, { count: number; since: number }>();
  private readonly queue = new TapQueue((exchange) =>
    this.run(exchange).catch((error: unknown) => this.fail(error)),
  );
  private isDraining = false;

  constructor(private readonly options: TapOptions) {
    this.sequences = new TapSequences({
      store: options.store,
      keepMs: options.maxAgeMs,
      flush: () => this.queue.settled().then(() => options.dataPlane().recorder.save()),
      onLoss: (at) => this.reportLoss(at),
    });
  }

  readonly streamAccessLogs: MethodHandler<Buffer, never> = (call) => {
    this.calls.add(call);
    return {
      onMessage: (batch) => {
        // The next batch is furthest away now, so ending the call here is least likely to lose one.
        if (this.isDraining) call.end();
        try {
          for (const entry of readAccessLog(batch)) this.receive(entry);
        } catch (error) {
          this.fail(error);
        }
      },
      onEnd: () => call.end(),
      onClose: () => void this.calls.delete(call),
    };
  };

  /** Waits until the recordings reflect all that passed before a failure. Returns false if they may not. */
  async catchUp(position: TapPosition): Promise<boolean> {
    const batchesSentAt = this.outageStart(position) + (this.options.hasPeers ? PEER_WAIT_MS : BATCH_WAIT_MS);
    // The count covers only the worker that saw the failure, and the others may hold a batch too.
    if (performance.now() < batchesSentAt) await sleep(batchesSentAt - performance.now());
    const isCurrent = await withDeadline(MAX_CATCH_UP_MS, Error, async (signal) => {
      await this.sequences.catchUp(position, signal);
      await this.queue.settled();
      return true;
    }).catch(() => false);
    if (!isCurrent) return false;
    if (this.options.hasOwnEnvoy || this.calls.size > 0 || (await this.sequences.isKnown(position.worker)))
      return true;
    const problem = "No entry of the tap's access log has arrived, so this outage goes unanswered";
    reportMisconfiguration(this.options, 'access_log', problem);
    return false;
  }

  /** Takes Envoy's last batches, and stores how far they reach. */
  async drain(): Promise<void> {
    this.isDraining = true;
    if (this.calls.size > 0) await sleep(BATCH_WAIT_MS);
    for (const call of this.calls) call.end();
    await this.queue.settled();
    await this.sequences.save();
  }

  private outageStart({ worker, count }: TapPosition): number {
    let outage = this.outages.get(worker);
    if (outage?.count !== count) {
      if (this.outages.size >= MAX_OUTAGES) this.outages.clear();
      this.outages.set(worker, (outage = { count, since: performance.now() }));
    }
    return outage.since;
  }

  private receive(entry: AccessLogEntry): void {
    const { metadata, startedAt, upstreamMs } = entry;
    // The failure filter has reported a failure already.
    const failure = readPosition(metadata.get('failure'));
    if (failure) {
      this.sequences.note(failure, false);
      return;
    }
    const [requestText = '', responseText] = [metadata.get('request'), metadata.get('response')];
    const request = requestText ? readRequestCopy(requestText) : undefined;
    const response = responseText ? readResponseCopy(responseText) : brokenResponse(entry, request?.head);
    if (request && response) {
      // A write makes stale every read that began before its response, and not only before its request.
      const at = Math.floor(startedAt + (isRead(request.head.method) ? 0 : (upstreamMs ?? 0)));
      const exchange = { request, response, at, isFromUpstream: upstreamMs !== undefined, replaced: 0 };
      // An exchange that finds no room leaves a hole in the numbers, like one that Envoy has dropped.
      if (!this.queue.add(exchange, requestText)) return;
    }
    if (response?.position) this.sequences.note(response.position, true);
  }

  private async run({ request, response, at, isFromUpstream, replaced }: TappedExchange): Promise<void> {
    const { gateway, recorder } = this.options.dataPlane();
    const runner = gateway.begin(request.head, { kind: 'tap', at });
    const { name, settings } = runner.exchange.route;
    if (!settings.standby) {
      // `CONNECT` and `OPTIONS *` match no route of Sqoin's, even where the tap takes every request.
      if (!request.head.target.startsWith('/')) return;
      reportMisconfiguration(this.options, 'standby', `Envoy taps the route ${name}, and Sqoin does not`);
      recorder.noteGap(name);
      return;
    }
    const sent = await runner.onRequestHeaders(request.body !== undefined);
    if (request.body && sent.action === 'forward' && sent.bodyUse !== 'skip')
      await runner.onRequestBody(request.body);
    const source = isFromUpstream ? 'upstream' : 'proxy';
    const received = await runner.onResponseHeaders(response.head, response.body !== undefined, source);
    if (response.body && received.action === 'forward' && received.bodyUse !== 'skip')
      await runner.onResponseBody(response.body);
    runner.end(0);
    if (replaced === 0) return;
    this.options.metrics.requests.inc({ route: name, mode: 'live' }, replaced);
    this.options.metrics.sampledOut.inc({ use: 'log' }, replaced);
    // A response that a newer one replaced in the queue counts as recorded, as it does when that happens in the recorder.
    if (runner.exchange.wasRecorded) this.options.metrics.recordings.inc({ route: name }, replaced);
  }

  /** A lost response may have been a write, which could have changed what any tapped route returns. */
  private reportLoss(at: number): void {
    const { gateway, recorder } = this.options.dataPlane();
    for (const { name, settings } of gateway.routes) if (settings.standby?.tap) recorder.noteGap(name, at);
  }

  private fail(error: unknown): void {
    this.reportLoss(Date.now());
    warnRarely(
      this.options.log,
      'tap',
      { error: messageOf(error) },
      'An entry of the tap could not be handled',
    );
  }
}

/**
 * The script copies a response at its end, so of one that broke off only the status is known. A read's 200 that broke
 * off has told the caller nothing and may be the start of an outage, so it leaves the older recording in place.
 */
function brokenResponse(
  { status }: AccessLogEntry,
  request: HttpRequest | undefined,
): ReturnType<typeof readResponseCopy> | undefined {
  if (status === 0 || (status === 200 && request && isRead(request.method))) return undefined;
  return { head: { status, headers: new Map(), body: undefined }, body: UNSEEN_BODY, position: undefined };
}
