// What the `llm` and `embeddings` sections may say. docs/guides/models.md explains each key.
import { z } from 'zod';
import { DAY_SECONDS, count, httpUrl, milliseconds, text } from './setting-types.js';

const endpoint = {
  provider: z.enum(['openai', 'openrouter', 'azure', 'anthropic']).default('openai'),
  baseUrl: httpUrl.optional(),
  model: text,
  apiKeyEnv: text.optional(),
  apiVersion: text.optional(),
};
const hasAddress = ({ provider, baseUrl }: { provider: string; baseUrl?: string }) =>
  provider !== 'azure' || baseUrl !== undefined;
const AZURE_NEEDS_URL = { path: ['provider'], error: 'azure needs baseUrl' };

/** The request parameters that `llm.options` may not set, by the reason. They include other servers' names for them. */
const RESERVED_OPTIONS = {
  'set llm.model instead': ['model'],
  'set llm.maxOutputTokens instead': ['max_tokens', 'max_completion_tokens', 'n_predict'],
  'set llm.jsonMode instead': ['response_format', 'json_schema', 'grammar'],
  'Sqoin writes the prompt': ['messages', 'prompt', 'system'],
  'Sqoin reads one whole reply': ['stream', 'stream_options', 'n', 'best_of'],
  'Sqoin gives the model no tools': ['tools', 'tool_choice', 'functions', 'function_call'],
};

const options = z.record(z.string(), z.unknown()).superRefine((given, context) => {
  for (const [message, names] of Object.entries(RESERVED_OPTIONS)) {
    for (const name of names) if (name in given) context.addIssue({ code: 'custom', path: [name], message });
  }
});

export const llmSettings = z
  .strictObject({
    ...endpoint,
    jsonMode: z.literal([true, false, 'object'], { error: 'expected true, false or object' }).optional(),
    options: options.optional(),
    timeoutMs: milliseconds.default(30_000),
    retries: z.int().min(0).max(10).default(2),
    maxOutputTokens: count.default(4096),
    tokensPerHour: count.default(1_000_000),
    maxConcurrent: count.default(8),
    cooldownSeconds: z.number().min(0).max(DAY_SECONDS).default(30),
    waitMs: milliseconds.default(60_000),
  })
  .refine(hasAddress, AZURE_NEEDS_URL);

export const embeddingSettings = z
  .strictObject({ ...endpoint, timeoutMs: milliseconds.default(5000) })
  .refine(hasAddress, AZURE_NEEDS_URL);
