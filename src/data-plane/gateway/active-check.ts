import { setTimeout as sleep } from 'node:timers/promises';
import { header, isSuccess } from '../../foundation/http/message.js';
import type { RouteStates, UpstreamFailure } from '../health/route-states.js';
import type { Route } from './routing/routes.js';
import { DEFAULT_TIMEOUT_MS, upstreamAt } from './upstream.js';

const MAX_REPLY_BYTES = 1 << 20;

/** Polls each upstream that has a `healthCheck`, so that its state is known without traffic. The result stops them. */
export function startActiveChecks(routes: readonly Route[], states: RouteStates): () => void {
  const controller = new AbortController();
  const { signal } = controller;
  const routesByCheck = new Map<string, string[]>();

  for (const { name, upstream, dummy } of routes) {
    const { url, healthCheck, timeoutMs = DEFAULT_TIMEOUT_MS } = upstream;
    if (url === undefined || !healthCheck || dummy) continue;
    const key = JSON.stringify([url, healthCheck]);
    const sharing = routesByCheck.get(key);
    if (sharing) {
      sharing.push(name);
      continue;
    }
    const names = [name];
    routesByCheck.set(key, names);
    const send = upstreamAt(url, timeoutMs, MAX_REPLY_BYTES);
    const checkForever = async (): Promise<never> => {
      for (;;) {
        const { response, source } = await send({
          method: 'GET',
          host: '',
          target: healthCheck.path,
          headers: new Map(),
        });
        signal.throwIfAborted();
        // In a mesh this call passes through Sqoin too, which may answer it from a recording.
        const isLive = (header(response.headers, 'x-sqoin-mode') ?? 'live') === 'live';
        const answered = source === 'upstream' || source === 'proxy';
        const failure: UpstreamFailure | undefined = !answered
          ? source
          : isSuccess(response.status) && isLive
            ? undefined
            : 'unavailable';
        states.reportCheck(names, failure);
        await sleep(healthCheck.intervalSeconds * 1000, undefined, { signal, ref: false });
      }
    };
    // The loop ends only by being aborted.
    checkForever().catch(() => undefined);
  }
  return () => controller.abort();
}
