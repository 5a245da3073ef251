import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { isJson, mediaType } from '../../../foundation/http/media.js';
import type { HttpRequest, HttpResponse } from '../../../foundation/http/message.js';
import type { Copy } from './copies.js';

export interface TappedExchange {
  request: Copy<HttpRequest>;
  response: Copy<HttpResponse>;
  at: number;
  isFromUpstream: boolean;
  /** The number of identical requests before this one whose responses it has replaced in the queue. */
  replaced: number;
}

/** With fewer exchanges waiting than this, Sqoin is keeping up, and each of them should reach the traffic log. */
export const COALESCE_ABOVE = 500;
const MAX_BYTES = 32 << 20;
const HEADERS_ALLOWANCE_BYTES = 2048;
const EXCHANGES_PER_TURN = 32;

const sizeOf = ({ request, response }: TappedExchange): number =>
  HEADERS_ALLOWANCE_BYTES + (request.body?.bytes.length ?? 0) + (response.body?.bytes.length ?? 0);

/** Whether a response is sure to take the place of any earlier one. A 200 that reports errors, as in GraphQL, may not. */
const supersedes = ({ request, response: { head, body } }: TappedExchange): boolean =>
  request.head.method === 'GET' &&
  head.status === 200 &&
  isJson(mediaType(head.headers)) &&
  !head.headers.has('content-encoding') &&
  body?.isComplete === true &&
  !body.bytes.includes('"error');

/**
 * Holds tapped exchanges until the pipeline has time for them. Envoy does not slow down for its access log, so when
 * they pile up, a read takes the place of an identical one that is still waiting.
 */
export class TapQueue {
  /** In order of arrival. A function marks a place that someone is waiting for. */
  private readonly waiting = new Map<string | symbol, TappedExchange | (() => void)>();
  private bytes = 0;
  private isRunning = false;

  /** `handle` must not reject. */
  constructor(private readonly handle: (exchange: TappedExchange) => Promise<void>) {}

  /** `requestText` is the request as Envoy copied it. Returns false if there is no room. */
  add(exchange: TappedExchange, requestText: string): boolean {
    let key = this.waiting.size > COALESCE_ABOVE && supersedes(exchange) ? requestText : Symbol();
    let earlier = this.waiting.get(key) as TappedExchange | undefined;
    if (earlier && earlier.at > exchange.at) [key, earlier] = [Symbol(), undefined];
    const growth = sizeOf(exchange) - (earlier ? sizeOf(earlier) : 0);
    if (this.bytes > MAX_BYTES && growth > 0) return false;
    if (earlier) exchange.replaced = earlier.replaced + 1;
    this.bytes += growth;
    this.waiting.set(key, exchange);
    if (!this.isRunning) void this.run();
    return true;
  }

  /** Resolves once all that is waiting now has been handled. */
  async settled(): Promise<void> {
    if (this.isRunning) await new Promise<void>((resolve) => this.waiting.set(Symbol(), resolve));
  }

  private async run(): Promise<void> {
    this.isRunning = true;
    let count = 0;
    for (const [key, item] of this.waiting) {
      this.waiting.delete(key);
      if (typeof item === 'function') item();
      else {
        this.bytes -= sizeOf(item);
        await this.handle(item);
        if (++count % EXCHANGES_PER_TURN === 0) await yieldToRequests();
      }
    }
    this.isRunning = false;
  }
}
