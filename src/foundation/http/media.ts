import { contentLength, isRead, type HeaderMap } from './message.js';

/** `application/json` for `Application/JSON; charset=UTF-8`, and '' when there is no content type. */
export function mediaType(headers: HeaderMap): string {
  const label = headers.get('content-type')?.[0] ?? '';
  const end = label.indexOf(';');
  return (end === -1 ? label : label.slice(0, end)).trim().toLowerCase();
}

export const FORM = 'application/x-www-form-urlencoded';

export function isJson(type: string): boolean {
  return type === 'application/json' || type === 'text/json' || (type.endsWith('+json') && !isStream(type));
}

/** Whether a body is an open-ended stream, which would hang if it were buffered. */
export function isStream(type: string): boolean {
  return type === 'text/event-stream' || /^application\/(grpc|connect\+)/.test(type);
}

/** Whether a request opens a WebSocket, a tunnel or a gRPC call. */
export function isConversation(method: string, headers: HeaderMap): boolean {
  const isUpgrade = headers.has('upgrade') && isRead(method) && !contentLength(headers);
  return method === 'CONNECT' || isUpgrade || isStream(mediaType(headers));
}
