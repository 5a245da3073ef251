import type { HeaderMap } from './message.js';

/** `application/json` for `Application/JSON; charset=UTF-8`, and '' when there is no label. */
export function mediaType(headers: HeaderMap): string {
  const label = headers.get('content-type')?.[0] ?? '';
  const end = label.indexOf(';');
  return (end === -1 ? label : label.slice(0, end)).trim().toLowerCase();
}

export const FORM = 'application/x-www-form-urlencoded';

export function isJson(type: string): boolean {
  return type === 'application/json' || type === 'text/json' || (type.endsWith('+json') && !isStream(type));
}

/** Also the labels that clients and servers put on JSON when nobody told them better. */
export function mayBeJson(type: string): boolean {
  return isJson(type) || type === '' || type === 'text/plain' || type === FORM;
}

/** Bodies that are a conversation. Holding one back would hang it. */
export function isStream(type: string): boolean {
  return type === 'text/event-stream' || /^application\/(grpc|connect\+)/.test(type);
}
