// Reads the copies of messages that engines/envoy-config/tap-script.ts writes into Envoy's dynamic metadata.
import type { HttpRequest, HttpResponse } from '../../../foundation/http/message.js';
import type { ReceivedBody } from '../../gateway/message-state.js';

/** How many responses one of Envoy's workers had counted before this one, and when it counted the last of them. */
export interface TapPosition {
  worker: string;
  count: number;
  lastAt: number;
}

export interface Copy<Message> {
  head: Message;
  /** This is absent if the message had no body, and incomplete if it had one that was not copied. */
  body: ReceivedBody | undefined;
}

export const UNSEEN_BODY: ReceivedBody = { bytes: Buffer.alloc(0), isComplete: false };

/** The text is `WORKER COUNT TIME`. */
export function readPosition(text = ''): TapPosition | undefined {
  const [, worker, count, lastAt] = /^(\w{1,64}) (\d+) (\d+)$/.exec(text) ?? [];
  return worker === undefined ? undefined : { worker, count: Number(count), lastAt: Number(lastAt) };
}

/** The text is `whole BASE64` or `head BASE64`. The bytes are a `NAME VALUE` line for each header, an empty line and the body. */
function readMessage(text: string) {
  const [extent, encoded = ''] = text.split(' ', 2);
  const bytes = Buffer.from(encoded, 'base64');
  const headEnd = bytes.indexOf('\n\n');
  const pseudo = new Map<string, string>();
  const headers = new Map<string, string[]>();
  for (const line of bytes.toString('latin1', 0, headEnd).split('\n')) {
    const space = line.indexOf(' ');
    const [name, value] = [line.slice(0, space), line.slice(space + 1)];
    if (name.startsWith(':')) pseudo.set(name, value);
    else if (headers.has(name)) headers.get(name)?.push(value);
    else headers.set(name, [value]);
  }
  const content =
    bytes.length > headEnd + 2 ? { bytes: bytes.subarray(headEnd + 2), isComplete: true } : undefined;
  const rest = text.slice(`${extent} `.length + encoded.length + 1);
  return { pseudo, headers, body: extent === 'whole' ? content : UNSEEN_BODY, rest };
}

export function readRequestCopy(text: string): Copy<HttpRequest> {
  const { pseudo, headers, body } = readMessage(text);
  const [method = '', host = '', target = ''] = [
    pseudo.get(':method'),
    pseudo.get(':authority'),
    pseudo.get(':path'),
  ];
  return { head: { method, host, target, headers, body: undefined }, body };
}

/** A position follows the message, unless the response is an open-ended stream. */
export function readResponseCopy(text: string): Copy<HttpResponse> & { position: TapPosition | undefined } {
  const { pseudo, headers, body, rest } = readMessage(text);
  const head = { status: Number(pseudo.get(':status')), headers, body: undefined };
  return { head, body, position: readPosition(rest) };
}
