import { header, isSuccess, type HttpResponse } from '../../foundation/http/message.js';
import type { DeliveryResult } from '../health/write-probation.js';

export interface Delivery extends DeliveryResult {
  response: HttpResponse;
  /** A GraphQL or JSON-RPC call failed, although the status is a success. */
  hasFailedCall?: boolean | undefined;
}

export type NextStep =
  | { action: 'complete' }
  /** `wait` repeats for as long as the outage lasts, while `retry` counts towards `queue.maxAttempts`. */
  | { action: 'wait' | 'retry' | 'dead-letter'; code: string; error: string };

/** These statuses mean that the upstream did not process the request, so it is safe to send again. */
const TRY_LATER = [408, 425, 429, 503];
const SIGN_IN = /log-?in|sign-?in|auth|sso|session/i;
const IN_PROGRESS = /idempoten|in.?progress|in.?flight|outstanding|(being|still) process|concurrent/i;

export interface Circumstances {
  isIdempotent: boolean;
  /** Whether an earlier attempt, under the same `Idempotency-Key`, may have reached the upstream. */
  isRepeat: boolean;
  /** The response's body, decoded. */
  text: string;
}

/** Whether the upstream may still be working on the request, although the attempt has ended. */
export const mayBeRunning = ({ result, status }: Delivery): boolean =>
  result === 'answered' ? status === 502 || status === 504 : result !== 'unsent' && result !== 'stopped';

export function nextStepAfter(
  { result, status, response, hasFailedCall }: Delivery,
  { isIdempotent, isRepeat, text }: Circumstances,
): NextStep {
  if (result === 'unsent')
    return { action: 'wait', code: 'UPSTREAM_UNAVAILABLE', error: 'the upstream cannot be reached' };
  if (result === 'interrupted')
    return { action: 'retry', code: 'INTERRUPTED', error: 'the connection to Envoy broke' };
  if (result === 'hung' || result === 'unknown') {
    const error = `it ${result === 'hung' ? 'timed out' : 'was reset'}, and the upstream may have carried it out`;
    return { action: isIdempotent ? 'wait' : 'dead-letter', code: 'MAY_HAVE_RUN', error };
  }
  const error = `${result === 'answered' ? 'the upstream' : 'Sqoin or Envoy'} answered ${status}`;
  if (TRY_LATER.includes(status) || (status >= 500 && (isIdempotent || result === 'stopped')))
    return { action: 'retry', code: 'FAILED', error };
  // The Idempotency-Key draft gives a 409 to a repeat of a request that is still running. APIs use the same status
  // for conflicts that will not pass, and retrying those would hold up the writes behind them.
  if (status === 409 && (isRepeat || response.headers.has('retry-after') || IN_PROGRESS.test(text)))
    return { action: 'retry', code: 'FAILED', error: `${error}, as for a request that is still in progress` };
  if (status >= 500) return { action: 'dead-letter', code: 'MAY_HAVE_RUN', error };
  if (hasFailedCall)
    return { action: 'dead-letter', code: 'REFUSED', error: `${error} with errors and no result` };
  // Among redirects, only 303 means that the write was carried out, unless it leads to a sign-in page.
  const isDone =
    isSuccess(status) || (status === 303 && !SIGN_IN.test(header(response.headers, 'location') ?? ''));
  return result === 'answered' && isDone
    ? { action: 'complete' }
    : { action: 'dead-letter', code: 'REFUSED', error };
}
