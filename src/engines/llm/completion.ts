import { ModelFailure, type ErrorResponse } from './errors.js';

/** A chat completion. Every field is optional, because some servers are only roughly compatible with OpenAI. */
export interface Completion {
  choices?: (Choice | null)[] | null;
  usage?: { prompt_tokens?: unknown; completion_tokens?: unknown } | null;
  error?: EmbeddedError;
}

interface Choice {
  finish_reason?: string;
  message?: { content?: unknown; refusal?: unknown } | null;
  error?: EmbeddedError;
}

type EmbeddedError = { code?: unknown } | null;

/** OpenRouter answers 200 once a provider has the request, and puts the status of a later failure in the body. */
export function throwIfError(completion: Completion): void {
  const error = completion.error ?? completion.choices?.[0]?.error;
  if (!error) return;
  const response: ErrorResponse = { status: typeof error.code === 'number' ? error.code : 502, error };
  throw Object.assign(new Error('the completion holds an error'), response);
}

export function tokenCount(reported: unknown): number | undefined {
  return typeof reported === 'number' && Number.isSafeInteger(reported) && reported >= 0
    ? reported
    : undefined;
}

export function textOf(choice: Choice | null | undefined): string {
  if (choice?.message?.refusal || choice?.finish_reason === 'content_filter') {
    throw new ModelFailure('refused', 'the model refused to answer');
  }
  const content = choice?.message?.content;
  const text = typeof content === 'string' ? content.trim() : '';
  if (choice?.finish_reason === 'length') {
    const cause = text === '' ? ' before it began; the limit includes reasoning' : '';
    throw new ModelFailure('truncated', `the reply was cut off at llm.maxOutputTokens${cause}`);
  }
  if (text === '') throw new ModelFailure('malformed', 'the reply has no text');
  return text;
}
