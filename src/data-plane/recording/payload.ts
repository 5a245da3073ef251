import { isUtf8 } from 'node:buffer';
import type { Limits } from '../../foundation/config/settings.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import { FORM, mediaType } from '../../foundation/http/media.js';
import type { HttpRequest, HttpResponse } from '../../foundation/http/message.js';
import type { BodyCodec } from '../../foundation/http/codecs/codec.js';
import { codecOrJson } from '../../foundation/http/codecs/index.js';
import type { Json } from '../../foundation/json/value.js';

/** A body, parsed as far as that is possible. `json` is any body that a codec has decoded. */
export type Payload =
  | { kind: 'none' }
  | { kind: 'json'; json: Json; bytes: Buffer; codec: BodyCodec }
  | { kind: 'form'; text: string }
  | { kind: 'opaque'; bytes: Buffer };

type Message = HttpRequest | HttpResponse;

/** Each message's body, decompressed where that works. Messages that share a body share the result. */
export async function decodeBodies(
  messages: readonly (Message | undefined)[],
  { maxDecompressedBytes }: Limits,
): Promise<Map<Message, Buffer | undefined>> {
  const byBody = new Map<Buffer | undefined, Buffer | undefined>();
  const decoded = new Map<Message, Buffer | undefined>();
  for (const message of messages) {
    if (!message) continue;
    const { body, headers } = message;
    if (body?.length && !byBody.has(body)) {
      const asItIs = (error: unknown) => {
        if (error instanceof SqoinError) return body;
        throw error;
      };
      byBody.set(body, await decodeBody(body, headers, maxDecompressedBytes).catch(asItIs));
    }
    decoded.set(message, byBody.get(body));
  }
  return decoded;
}

/** A shared body is parsed once, and is then also cleaned once. */
export function parseBodies(
  decoded: ReadonlyMap<Message, Buffer | undefined>,
  limits: Limits,
): Map<Message, Payload> {
  const byBytes = new Map<Buffer | undefined, Payload>();
  return new Map(
    [...decoded].map(([message, bytes]) => {
      const payload = byBytes.get(bytes) ?? payloadOf(bytes, message, limits);
      byBytes.set(bytes, payload);
      return [message, payload];
    }),
  );
}

function payloadOf(bytes: Buffer | undefined, { headers }: Message, { maxDepth }: Limits): Payload {
  if (!bytes?.length) return { kind: 'none' };
  const codec = codecOrJson(mediaType(headers));
  try {
    return { kind: 'json', json: codec.decode(bytes, { eager: true, maxDepth }), bytes, codec };
  } catch (error) {
    if (!(error instanceof SqoinError)) throw error;
  }
  // curl labels any body as a form, and a secret in broken JSON would not be found by parsing it as a form.
  const text = mediaType(headers) === FORM && isUtf8(bytes) ? bytes.toString() : undefined;
  return text !== undefined && !/["{<\n]/.test(text) ? { kind: 'form', text } : { kind: 'opaque', bytes };
}
