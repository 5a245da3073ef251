// Which bodies an exchange looks at, and which exchanges are kept.
import { isJson, isStream, mayBeJson, mediaType } from '../../foundation/http/media.js';
import {
  contentLength,
  headerItems,
  isRead,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import type { UpstreamFailure } from './health.js';
import type { Route } from './routes.js';
import type { Translation } from './translation.js';

/**
 * `hold` keeps the message back until its whole body is here, and may change both.
 * `watch` wants a copy and delays nothing, so an endless response is safe.
 */
export type Reading = 'skip' | 'watch' | 'hold';

export function predicts({ settings }: Route, method: string): boolean {
  return settings.offline === 'predict' || (isRead(method) && settings.offline !== 'off');
}

export const isWrite = (method: string): boolean =>
  !isRead(method) && method !== 'OPTIONS' && method !== 'TRACE';

export const queues = ({ settings }: Route, method: string): boolean =>
  settings.offline === 'queue' && isWrite(method);

/** Whether anything is done for such a request in an outage. */
export const isCovered = (route: Route, method: string): boolean =>
  predicts(route, method) || queues(route, method);

/** Whether its requests may not go on without Sqoin. A write, for one, might overtake those that are queued. */
export const needsSqoin = ({ translates, settings, dummy }: Route): boolean =>
  (translates && settings.onError === 'refuse') || settings.offline === 'queue' || dummy !== undefined;

export const saysUnavailable = (status: number): boolean => status >= 502 && status <= 504;

/** Whether the server cannot have run the request. */
export const provesUnsent = (failure: UpstreamFailure): boolean =>
  failure === 'no_healthy_host' || failure === 'connect_failure' || failure === 'overflow';

/** Whether anything of an exchange may be kept. */
export function records(route: Route, { method, headers }: HttpRequest): boolean {
  if (route.settings.record === false || !(route.isConfigured || isRead(method) || isWrite(method)))
    return false;
  return !isConversation(method, headers) && !forbidsStoring(route, headers);
}

export function forbidsStoring({ settings }: Route, headers: HeaderMap): boolean {
  return settings.record !== 'always' && headerItems(headers, 'cache-control').includes('no-store');
}

/** A WebSocket, a tunnel or a gRPC call. */
export function isConversation(method: string, headers: HeaderMap): boolean {
  const isUpgrade = headers.has('upgrade') && isRead(method) && !contentLength(headers);
  return method === 'CONNECT' || isUpgrade || isStream(mediaType(headers));
}

/** A gRPC call or a tunnel passes a mapping by, but no label gets a body past a schema. */
export function translatesRequest({ request }: Route, { method, headers }: HttpRequest): boolean {
  if (!request?.needsBody) return false;
  const type = mediaType(headers);
  return (
    !isConversation(method, headers) ||
    type === 'text/event-stream' ||
    (isStream(type) && request.to !== undefined)
  );
}

/** Whether a body is worth a copy for the record. */
export function isRecordable(message: HttpRequest | HttpResponse, maxBodyBytes: number): boolean {
  const type = mediaType(message.headers);
  const length = contentLength(message.headers);
  if ((length ?? 0) > maxBodyBytes) return false;
  if (!('status' in message)) return mayBeJson(type);
  // A redirect of unknown length tends to be empty, whatever its label.
  return isJson(type) || (length === undefined && message.headers.has('location'));
}

/** What says something about the request and not about the moment, so that it holds in an outage too. */
export function isLastingAnswer({ status, headers }: HttpResponse): boolean {
  const isMomentary =
    status < 200 || status >= 500 || [206, 304, 408, 409, 412, 416, 423, 425, 429].includes(status);
  return !isMomentary && !headerItems(headers, 'vary').includes('*');
}

/** A redirect has no mapping, and an error only its own. */
export function translationOf(route: Route, status: number): Translation | undefined {
  if (status >= 200 && status < 300) return route.response;
  return route.errors.get(String(status)) ?? route.errors.get(`${Math.floor(status / 100)}xx`);
}

/** What becomes of a recorded exchange. `isTruth` is for what the upstream really said, and will go on saying. */
export function usesOf(
  route: Route,
  method: string,
  { isTruth, isImported }: { isTruth: boolean; isImported: boolean },
) {
  const covered = isCovered(route, method);
  const { sample, minConfidence } = route.fallback;
  return {
    isAnswer: isTruth && covered,
    // Reads on other routes must show a write, whatever becomes of that write in an outage.
    isEvidence: isTruth && (covered || isWrite(method)),
    isLogged: route.isConfigured || isRead(method),
    isWatched: predicts(route, method) && !isImported,
    trial: isTruth && covered && Math.random() < sample ? { minConfidence } : undefined,
  };
}
