import type { SqoinError } from '../../foundation/util/errors.js';
import { toHeaderMap, type HttpResponse } from '../../foundation/http/message.js';

export type Direction = 'request' | 'response';

/** What a caller can mend. Anything else about its request is a 422. */
const REQUEST_STATUS: Readonly<Record<string, number>> = {
  INVALID_JSON: 400,
  JSON_TOO_DEEP: 400,
  INVALID_ENCODING: 400,
  INVALID_PATH: 400,
  INVALID_REQUEST: 400,
  BODY_TOO_LARGE: 413,
  OUTPUT_TOO_LARGE: 413,
  NOT_JSON: 415,
  UNSUPPORTED_ENCODING: 415,
};

/** What is the fault of neither the caller nor the upstream. */
const OWN_STATUS: Readonly<Record<string, number>> = {
  ENVOY_MISCONFIGURED: 500,
  INTERNAL: 500,
  MAPPING_UNAVAILABLE: 502,
  MODEL_FAILED: 502,
  MAPPING_NOT_READY: 503,
  MAPPING_IN_REVIEW: 503,
  TOO_MANY_SHAPES: 503,
  STORE_UNAVAILABLE: 503,
  STORE_REFUSED: 503,
};

export function errorResponse(status: number, code: string, message: string): HttpResponse {
  const body = Buffer.from(JSON.stringify({ error: message, code }));
  return { status, headers: toHeaderMap({ 'content-type': 'application/json' }), body };
}

export function refusalResponse(direction: Direction, { code, message }: SqoinError): HttpResponse {
  const status = OWN_STATUS[code] ?? (direction === 'response' ? 502 : (REQUEST_STATUS[code] ?? 422));
  // After a refused response the upstream has done its work, and the caller must be able to tell.
  const subject = direction === 'request' ? 'the request' : "the upstream's response";
  return errorResponse(status, code, `cannot translate ${subject}: ${message}`);
}
