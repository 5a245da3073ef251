import { header, isSuccess, type HttpResponse } from '../../foundation/http/message.js';

/** What became of one attempt to send a request. */
export interface Delivery {
  /**
   * `answered`: by the upstream. `unsent`: it never got there. `hung`: it timed out. `unknown`: it was reset.
   * `stopped`: by Sqoin or another filter. `interrupted`: Envoy itself went away.
   */
  fate: 'answered' | 'unsent' | 'hung' | 'unknown' | 'stopped' | 'interrupted';
  /** The upstream's own, which a mapping may have changed or failed on. */
  status: number;
  response: HttpResponse;
}

export type Verdict =
  | { action: 'complete' }
  /** `wait` may go on for as long as the outage does. A `retry` counts towards the limit. */
  | { action: 'wait' | 'retry' | 'bury'; code: string; error: string };

/** With these an upstream says that it did not take the request on. */
const TRY_LATER = [408, 425, 429, 503];
const SIGN_IN = /log-?in|sign-?in|auth|sso|session/i;

export function verdictOn({ fate, status, response }: Delivery, isIdempotent: boolean): Verdict {
  if (fate === 'unsent')
    return { action: 'wait', code: 'UPSTREAM_UNAVAILABLE', error: 'the upstream cannot be reached' };
  if (fate === 'interrupted')
    return { action: 'retry', code: 'INTERRUPTED', error: 'the connection to Envoy broke' };
  if (fate === 'hung' || fate === 'unknown') {
    const error = `it ${fate === 'hung' ? 'timed out' : 'was reset'}, and the upstream may have carried it out`;
    return { action: isIdempotent ? 'wait' : 'bury', code: 'MAY_HAVE_RUN', error };
  }
  const error = `${fate === 'answered' ? 'the upstream' : 'Sqoin or Envoy'} answered ${status}`;
  if (TRY_LATER.includes(status) || (status >= 500 && (isIdempotent || fate === 'stopped')))
    return { action: 'retry', code: 'FAILED', error };
  if (status >= 500) return { action: 'bury', code: 'MAY_HAVE_RUN', error };
  // Of the redirects, only "see other" says that the write was carried out.
  const isDone =
    isSuccess(status) || (status === 303 && !SIGN_IN.test(header(response.headers, 'location') ?? ''));
  return fate === 'answered' && isDone ? { action: 'complete' } : { action: 'bury', code: 'REFUSED', error };
}
