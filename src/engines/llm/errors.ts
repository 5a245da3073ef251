import { retryAfterMs } from '../../foundation/http/retry-after.js';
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

/** An endpoint's error response, as the SDK throws it. */
export interface ErrorResponse {
  status?: number;
  headers?: Headers;
  /** The body's `error` member. */
  error?: unknown;
}

/** All that an error response says. It may quote the key or the prompt, so it is only searched, and never shown. */
export const complaintOf = ({ error }: ErrorResponse): string => JSON.stringify(error ?? '');

/** Failures that no retry can cure, and that providers report under various statuses. */
const FINAL_CAUSES: readonly { sign: RegExp; reason: FailureReason; advice: string }[] = [
  {
    // OpenAI reports this as a 429, and Anthropic as a 400.
    sign: /insufficient_quota|billing_hard_limit_reached|credit balance is too low/,
    reason: 'rejected',
    advice: 'the account has no credit left',
  },
  {
    // Some versions of llama.cpp report this as a 500.
    sign: /context_length_exceeded|exceed_context_size|maximum context length|prompt is too long/,
    reason: 'prompt_too_large',
    advice: "the prompt and llm.maxOutputTokens do not fit the model's context",
  },
  {
    // These are the marks of Azure's content filter and of OpenRouter's moderation.
    sign: /"content_filter"|"flagged_input"/,
    reason: 'refused',
    advice: "the provider's content filter blocked the prompt",
  },
];

export function finalCauseOf(response: ErrorResponse) {
  const complaint = complaintOf(response);
  return FINAL_CAUSES.find(({ sign }) => sign.test(complaint));
}

const ADVICE: Readonly<Record<number, string>> = {
  401: 'check the API key',
  402: 'the account has no credit left',
  403: 'check the API key',
  404: 'check the model and baseUrl',
};

/** Classifies an SDK error. `parameters` are those of the request that the user can change, with their settings. */
export function toModelFailure(
  error: unknown,
  parameters: Readonly<Record<string, string>> = {},
): ModelFailure {
  if (error instanceof ModelFailure) return error;
  if (error instanceof SyntaxError)
    return new ModelFailure('malformed', 'the endpoint did not answer in JSON');
  const response = error as ErrorResponse;
  const { status, headers } = response;
  if (status === undefined) {
    return error?.constructor.name === 'APIConnectionTimeoutError'
      ? new ModelFailure('timeout', 'the endpoint did not answer in time')
      : new ModelFailure('unreachable', `cannot reach the endpoint${suffix(rootCode(error))}`);
  }
  const answered = `the endpoint answered ${status}${suffix(codeOf(error))}`;
  const cause = finalCauseOf(response);
  if (cause) return new ModelFailure(cause.reason, `${answered}; ${cause.advice}`);
  if (status === 429) return new ModelFailure('rate_limited', answered, askedWaitMs(headers));
  if (status >= 500 || status === 408)
    return new ModelFailure('server_error', answered, askedWaitMs(headers));
  const [, setting] = Object.entries(parameters).find(([name]) => mentions(response, name)) ?? [];
  const advice = ADVICE[status] ?? `check ${setting ?? 'the model, baseUrl and jsonMode'}`;
  return new ModelFailure('rejected', `${answered}; ${advice}`);
}

export function mentions(response: ErrorResponse, parameter: string): boolean {
  return complaintOf(response).split(/\W+/).includes(parameter);
}

function suffix(code: string | undefined): string {
  return code !== undefined && /^[a-z_]{1,40}$/i.test(code) ? ` (${code})` : '';
}

function rootCode(error: unknown): string | undefined {
  return error instanceof Error ? (rootCode(error.cause) ?? codeOf(error)) : undefined;
}

/** Azure also sends the more exact `retry-after-ms`. */
function askedWaitMs(headers: Headers | undefined): number | undefined {
  const exactMs = Number(headers?.get('retry-after-ms'));
  return exactMs > 0 ? exactMs : retryAfterMs(headers?.get('retry-after'), headers?.get('date'));
}
