// Maps errors to HTTP replies.
import { RateLimited } from '../auth/rate-limit.js';
import { SqoinError, codeOf } from '../../foundation/util/errors.js';
import { JsonError } from '../../foundation/json/scan.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { ApiError, type ApiReply } from './endpoint.js';

const STATUS_BY_CODE: Readonly<Record<string, number>> = {
  INVALID_REQUEST: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  WRONG_STATE: 409,
  LIMIT_REACHED: 409,
  SPEC_TOO_LARGE: 413,
  TOO_COSTLY: 413,
  INVALID_MAPPING: 422,
  INVALID_SPEC: 422,
  UNKNOWN_OPERATION: 422,
  CANNOT_LEARN: 422,
  BUSY: 503,
};

export function errorReply(status: number, code: string, error: string): ApiReply {
  return { status, body: { error, code } };
}

export function toErrorReply(error: unknown, log: Log, sizeLimit = 'limits.maxBodyBytes'): ApiReply {
  if (error instanceof ApiError) return errorReply(error.status, error.code, error.message);
  if (error instanceof JsonError) return errorReply(400, error.code, error.message);
  if (error instanceof RateLimited)
    return {
      ...errorReply(429, error.code, error.message),
      headers: { 'retry-after': String(error.retryAfterSeconds) },
    };
  if (error instanceof SqoinError)
    return errorReply(
      STATUS_BY_CODE[error.code] ?? (error.code.startsWith('STORE_') ? 503 : 502),
      error.code,
      error.message,
    );
  const code = codeOf(error);
  if (code === 'FST_ERR_CTP_BODY_TOO_LARGE')
    return errorReply(413, 'BODY_TOO_LARGE', `the body is larger than ${sizeLimit}`);
  if (code === 'FST_ERR_CTP_INVALID_MEDIA_TYPE')
    return errorReply(415, 'NOT_JSON', 'send content-type: application/json');
  if (code?.startsWith('FST_ERR_CTP') || code === 'ECONNRESET')
    return errorReply(400, 'INVALID_REQUEST', 'the body cannot be read');
  log.error({ err: error }, 'An API call failed');
  return errorReply(500, 'INTERNAL', 'Sqoin failed; its log has the cause');
}
