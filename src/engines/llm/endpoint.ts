import type OpenAI from 'openai';
import type { EmbeddingSettings } from '../../foundation/config/settings.js';
import { memberOf } from '../../foundation/json/parse.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { compactJson } from '../../foundation/json/write.js';

type Provider = EmbeddingSettings['provider'];

/** Each provider's default URL, and the environment variable that conventionally holds its API key. */
export const PROVIDERS: Readonly<Record<Provider, { baseUrl?: string; keyVariable: string }>> = {
  openai: { baseUrl: 'https://api.openai.com/v1', keyVariable: 'OPENAI_API_KEY' },
  openrouter: { baseUrl: 'https://openrouter.ai/api/v1', keyVariable: 'OPENROUTER_API_KEY' },
  anthropic: { baseUrl: 'https://api.anthropic.com/v1', keyVariable: 'ANTHROPIC_API_KEY' },
  azure: { keyVariable: 'AZURE_OPENAI_API_KEY' },
};

/** Returns a function that gives the client. The SDK is large, so it loads at the first call. */
export function lazyClient(settings: EmbeddingSettings, apiKey: string | undefined): () => Promise<OpenAI> {
  let client: Promise<OpenAI> | undefined;
  return () => (client ??= createClient(settings, apiKey));
}

async function createClient(settings: EmbeddingSettings, apiKey: string | undefined): Promise<OpenAI> {
  const { AzureOpenAI, OpenAI } = await import('openai');
  const { provider, apiVersion, model, timeoutMs } = settings;
  const baseURL = settings.baseUrl ?? PROVIDERS[provider].baseUrl ?? '';
  // Sqoin retries by itself, so that each call is counted. The SDK requires a key, which local servers ignore.
  const options = {
    apiKey: apiKey ?? 'none',
    maxRetries: 0,
    timeout: timeoutMs,
    logLevel: 'off' as const,
    fetch: await createFetch(timeoutMs),
  };
  if (provider !== 'azure') return new OpenAI({ ...options, baseURL });

  const resource = baseURL.replace(/\/(openai(\/v1)?\/?)?$/, '');
  if (apiVersion === undefined) return new OpenAI({ ...options, baseURL: `${resource}/openai/v1` });
  return new AzureOpenAI({ ...options, baseURL: `${resource}/openai`, apiVersion, deployment: model });
}

/** Node's fetch gives up on a silent server after this long, which a model on a CPU can exceed. */
const FETCH_TIMEOUT_MS = 300_000;

async function createFetch(timeoutMs: number): Promise<typeof fetch> {
  const patient: object = timeoutMs > FETCH_TIMEOUT_MS ? { dispatcher: await agentWithoutTimeouts() } : {};
  return async (url, init) => withErrorMember(await fetch(url, { ...init, ...patient }));
}

async function agentWithoutTimeouts() {
  const { Agent } = await import('undici');
  return new Agent({ headersTimeout: 0, bodyTimeout: 0 });
}

/** The SDK keeps only a body's `error` member, but older vLLM and many gateways describe an error at the top level. */
async function withErrorMember(response: Response): Promise<Response> {
  if (response.status < 400) return response;
  const text = await response.text();
  const body = tryParseJson(text);
  const error = memberOf(body, 'error') ?? body ?? text;
  return new Response(compactJson(new Map([['error', error]])), response);
}
