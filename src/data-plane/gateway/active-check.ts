import { setTimeout as sleep } from 'node:timers/promises';
import { header, isSuccess } from '../../foundation/http/message.js';
import type { UpstreamFailure, UpstreamHealth } from './health.js';
import type { Route } from './routes.js';
import { DEFAULT_TIMEOUT_MS, upstreamAt } from './upstream.js';

const MAX_REPLY_BYTES = 1 << 20;

/** Asks each upstream that has a `healthCheck`, so that its state is known without traffic. Returns the way to stop. */
export function startActiveChecks(routes: readonly Route[], health: UpstreamHealth): () => void {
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
        // In a mesh this call meets Sqoin too, which may answer it from a recording.
        const isLive = (header(response.headers, 'x-sqoin-mode') ?? 'live') === 'live';
        const answered = source === 'upstream' || source === 'proxy';
        const failure: UpstreamFailure | undefined = !answered
          ? source
          : isSuccess(response.status) && isLive
            ? undefined
            : 'unavailable';
        health.reportCheck(names, failure);
        await sleep(healthCheck.intervalSeconds * 1000, undefined, { signal, ref: false });
      }
    };
    // It ends only by being stopped.
    checkForever().catch(() => undefined);
  }
  return () => controller.abort();
}
