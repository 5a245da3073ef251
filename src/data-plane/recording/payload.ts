import { isUtf8 } from 'node:buffer';
import type { Limits } from '../../foundation/config/settings.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import { charsetOf, toUtf8 } from '../../foundation/http/charset.js';
import {
  FORM,
  MULTIPART_FORM,
  contentTypeOf,
  isXml,
  mediaType,
  mediaTypeIn,
} from '../../foundation/http/media.js';
import { isSuccess, type HttpRequest, type HttpResponse } from '../../foundation/http/message.js';
import { splitMultipart, type Part } from '../../foundation/http/multipart.js';
import { parseJson } from '../../foundation/json/parse.js';
import type { KeyScan, KeyScanner } from '../../engines/privacy/key-scanner.js';
import type { Json } from '../../foundation/json/value.js';
import { textPayloadOf, type TextPayload } from './text-payload.js';

/** A body, parsed as far as that is possible. The `bytes` of JSON are UTF-8, and `isTranscoded` if they came otherwise. */
export type Payload =
  | { kind: 'none' }
  | { kind: 'json'; json: Json; bytes: Buffer; scan: KeyScan; isTranscoded: boolean }
  | { kind: 'form'; text: string }
  | { kind: 'multipart'; bytes: Buffer; parts: Part[] }
  | TextPayload
  | { kind: 'opaque'; bytes: Buffer };

type Message = HttpRequest | HttpResponse;

export type DecodedBodies = ReadonlyMap<Message, Buffer | undefined>;

/** Returns each message's body, decompressed where that works. The result is a promise only if one is compressed. */
export function decodeBodies(
  messages: readonly (Message | undefined)[],
  limits: Limits,
): DecodedBodies | Promise<DecodedBodies> {
  const bodies = new Map<Message, Buffer | undefined>();
  let isCompressed = false;
  for (const message of messages) {
    if (!message) continue;
    bodies.set(message, message.body);
    isCompressed ||= message.headers.has('content-encoding');
  }
  return isCompressed ? decompress(bodies, limits) : bodies;
}

/** Messages that share a body share the result. */
async function decompress(bodies: Map<Message, Buffer | undefined>, { maxDecompressedBytes }: Limits) {
  const byBody = new Map<Buffer, Buffer>();
  for (const [message, body] of bodies) {
    if (!body) continue;
    const asItIs = (error: unknown) => {
      if (error instanceof SqoinError) return body;
      throw error;
    };
    const decoded =
      byBody.get(body) ?? (await decodeBody(body, message.headers, maxDecompressedBytes).catch(asItIs));
    byBody.set(body, decoded);
    bodies.set(message, decoded);
  }
  return bodies;
}

/** Looking through more than this for secrets would keep requests waiting. XML takes several times as long as the rest. */
const MAX_INLINE_BYTES = 64 << 10;
const MAX_INLINE_XML_BYTES = 8 << 10;

/** Whether the bodies are small enough to be parsed and cleaned on the main thread. */
export function isQuickToParse(decoded: DecodedBodies): boolean {
  let size = 0;
  for (const bytes of new Set(decoded.values())) size += bytes?.length ?? 0;
  if (size <= MAX_INLINE_XML_BYTES) return true;
  return size <= MAX_INLINE_BYTES && ![...decoded.keys()].some(({ headers }) => isXml(mediaType(headers)));
}

/** A shared body is parsed once, and is then also cleaned once. */
export function parseBodies(
  decoded: DecodedBodies,
  limits: Limits,
  scanner: KeyScanner,
): Map<Message, Payload> {
  const byBytes = new Map<Buffer | undefined, Payload>();
  const payloads = new Map<Message, Payload>();
  decoded.forEach((bytes, message) => {
    const payload = byBytes.get(bytes) ?? payloadOf(bytes, message, limits, scanner);
    byBytes.set(bytes, payload);
    payloads.set(message, payload);
  });
  return payloads;
}

/** Whether a response's body may be stored. An error in text may be a gateway's page, and not the API's answer. */
export const isStorable = ({ kind }: Payload, { status }: HttpResponse): boolean =>
  kind === 'json' || kind === 'none' || (kind === 'text' && isSuccess(status));

/** Whether the predictor can read an exchange. It has its own rules for a request whose body is opaque. */
export function isStudied(payloads: ReadonlyMap<Message, Payload>): boolean {
  for (const [message, { kind }] of payloads) {
    if (kind === 'text' || kind === 'multipart') return false;
    if (kind === 'opaque' && ('status' in message || isXml(mediaType(message.headers)))) return false;
  }
  return true;
}

function payloadOf(
  bytes: Buffer | undefined,
  message: Message,
  { maxDepth }: Limits,
  scanner: KeyScanner,
): Payload {
  if (!bytes?.length) return { kind: 'none' };
  const contentType = contentTypeOf(message.headers);
  const json = jsonPayloadOf(bytes, contentType, maxDepth, scanner);
  if (json) return json;
  const type = mediaTypeIn(contentType);
  const isResponse = 'status' in message;
  // curl labels any body as a form, and a secret in broken JSON would not be found by parsing it as a form.
  const text = type === FORM && !isResponse && isUtf8(bytes) ? bytes.toString() : undefined;
  if (text !== undefined && !/["{<\n]/.test(text)) return { kind: 'form', text };
  const parts = type === MULTIPART_FORM ? splitMultipart(bytes, contentType) : undefined;
  if (parts) return { kind: 'multipart', bytes, parts };
  return textPayloadOf(bytes, contentType, { maxDepth, isResponse }) ?? { kind: 'opaque', bytes };
}

/** Valid UTF-8 is stored as it is whatever its label says, because it is then served with the same bytes and label. */
function jsonPayloadOf(
  bytes: Buffer,
  contentType: string,
  maxDepth: number,
  scanner: KeyScanner,
): Payload | undefined {
  const parse = (utf8: Buffer): Payload => {
    const json = parseJson(utf8, { maxDepth });
    return { kind: 'json', json, bytes: utf8, scan: scanner.scan(utf8), isTranscoded: utf8 !== bytes };
  };
  const isWide = bytes[0] === 0 || bytes[1] === 0;
  const transcoded = () => {
    const utf8 = isWide || !isUtf8(bytes) ? toUtf8(bytes, charsetOf(contentType)) : bytes;
    return utf8 === bytes ? undefined : parse(utf8);
  };
  return unlessMalformed(() => parse(bytes)) ?? unlessMalformed(transcoded);
}

function unlessMalformed(parse: () => Payload | undefined): Payload | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}
