import { SqoinError, codeOf } from '../../foundation/util/errors.js';

export type FailureReason =
  | 'timeout'
  | 'unreachable'
  | 'rate_limited'
  | 'server_error'
  | 'rejected'
  | 'malformed'
  | 'truncated'
  | 'refused'
  | 'invalid_output'
  | 'budget'
  | 'cooldown'
  | 'busy'
  | 'prompt_too_large';

const WORTH_RETRYING = new Set<FailureReason>([
  'timeout',
  'unreachable',
  'rate_limited',
  'server_error',
  'malformed',
  'truncated',
  'invalid_output',
]);

/** One call to the model that gave nothing usable. */
export class ModelFailure extends SqoinError {
  constructor(
    readonly reason: FailureReason,
    message: string,
    readonly retryAfterMs?: number,
  ) {
    super('MODEL_FAILED', message);
  }

  get isWorthRetrying(): boolean {
    return WORTH_RETRYING.has(this.reason);
  }
}

/** Classifies an SDK error. The provider's message is left out, because it may quote the key or the prompt. */
export function toModelFailure(error: unknown): ModelFailure {
  if (error instanceof ModelFailure) return error;
  if (error instanceof SyntaxError)
    return new ModelFailure('malformed', 'the endpoint did not answer in JSON');
  const { status, headers } = error as { status?: number; headers?: Headers };
  if (status === undefined) {
    return error?.constructor.name === 'APIConnectionTimeoutError'
      ? new ModelFailure('timeout', 'the endpoint did not answer in time')
      : new ModelFailure('unreachable', `cannot reach the endpoint${suffix(rootCode(error))}`);
  }
  const answered = `the endpoint answered ${status}${suffix(codeOf(error))}`;
  if (status === 429) return new ModelFailure('rate_limited', answered, retryAfterMs(headers));
  if (status >= 500 || status === 408)
    return new ModelFailure('server_error', answered, retryAfterMs(headers));
  const hint =
    status === 401 || status === 403 ? 'check the API key' : 'check the model, baseUrl and jsonMode';
  return new ModelFailure('rejected', `${answered}; ${hint}`);
}

function suffix(code: string | undefined): string {
  return code !== undefined && /^[a-z_]{1,40}$/i.test(code) ? ` (${code})` : '';
}

function rootCode(error: unknown): string | undefined {
  return error instanceof Error ? (rootCode(error.cause) ?? codeOf(error)) : undefined;
}

/** `Retry-After` is seconds or a date. */
function retryAfterMs(headers: Headers | undefined): number | undefined {
  const text = headers?.get('retry-after')?.trim();
  if (!text) return undefined;
  const waitMs = /^[\d.]+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return Number.isNaN(waitMs) ? undefined : Math.max(0, waitMs);
}
