import { messageOf } from '../../foundation/util/errors.js';

const TIMEOUT_MS = 10_000;

/** Fetches a URL. On failure it throws an error that names the address and the cause. */
export async function fetchText(base: string, path: string): Promise<string> {
  const url = base.replace(/\/$/, '') + path;
  const response = await fetch(url, { redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
    (error: unknown) => {
      throw new Error(`cannot reach ${base}: ${messageOf((error as { cause?: unknown }).cause ?? error)}`);
    },
  );
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
  return response.text();
}

export async function fetchJson(base: string, path: string): Promise<unknown> {
  const text = await fetchText(base, path);
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`${base} does not answer ${path} with JSON`);
  }
}
