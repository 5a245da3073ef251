import { isUtf8 } from 'node:buffer';
import type { Limits } from '../../foundation/config/settings.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import { FORM, mediaType } from '../../foundation/http/media.js';
import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import { jsonCodec } from '../../foundation/http/codecs/json.js';
import type { KeyScan, KeyScanner } from '../../engines/privacy/key-scanner.js';
import type { Json } from '../../foundation/json/value.js';

/** A body, parsed as far as that is possible. `json` is any body that a codec has decoded, and has a `scan` if it came as JSON. */
export type Payload =
  | { kind: 'none' }
  | { kind: 'json'; json: Json; bytes: Buffer; scan: KeyScan | undefined }
  | { kind: 'form'; text: string }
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

function payloadOf(
  bytes: Buffer | undefined,
  { headers }: Message,
  { maxDepth }: Limits,
  scanner: KeyScanner,
): Payload {
  if (!bytes?.length) return { kind: 'none' };
  try {
    const json = jsonCodec.decode(bytes, { maxDepth });
    return { kind: 'json', json, bytes, scan: scanner.scan(bytes) };
  } catch (error) {
    if (!(error instanceof SqoinError)) throw error;
  }
  // curl labels any body as a form, and a secret in broken JSON would not be found by parsing it as a form.
  const text = mediaType(headers) === FORM && isUtf8(bytes) ? bytes.toString() : undefined;
  return text !== undefined && !/["{<\n]/.test(text) ? { kind: 'form', text } : { kind: 'opaque', bytes };
}
