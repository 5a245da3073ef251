import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import type { Exchange, RequestSource } from './exchange.js';
import type { Gateway } from './gateway.js';
import { runInProcess, type SendUpstream } from './in-process-adapter.js';

const refuseConnection: SendUpstream = () =>
  Promise.resolve({ response: { status: 503, headers: new Map() }, source: 'connect_failure' });

/** `url` is set for a request that would reach its upstream without Envoy. */
export type DryRun = (
  request: HttpRequest,
  url: string | undefined,
) => Promise<{ response: HttpResponse; exchange: Exchange }>;

/**
 * Runs a request through the pipeline as if its upstream refused the connection. The stages store nothing for such a
 * request, and `gateway` must have been built with metrics and a log that nobody reads.
 */
export function dryRunOn(gateway: () => Gateway, forwardedHeaders: readonly string[]): DryRun {
  return (request, url) => {
    const isSampled = url === undefined && gateway().match(request).route.settings.standby?.tap === false;
    const source: RequestSource = isSampled
      ? { kind: 'explain', url: undefined, forwardedHeaders }
      : { kind: 'explain', url };
    // When a request fails on sampled standby, Envoy reports only some of its headers.
    const headers = new Map(
      [...request.headers].filter(([name]) => !isSampled || forwardedHeaders.includes(name)),
    );
    return runInProcess(gateway(), { ...request, headers }, source, refuseConnection);
  };
}
