import { SqoinError, messageOf } from '../util/errors.js';
import { asText, memberAt, parseJson } from '../json/parse.js';
import { JsonError } from '../json/scan.js';
import type { Json } from '../json/value.js';
import { compactJson } from '../json/write.js';

export interface Remote {
  url: string;
  credential: string;
  /** The name of the setting or flag that gave the URL, for error messages. */
  setting: string;
  timeoutMs: number;
}

/** Calls the HTTP API of another Sqoin. An error reply is thrown as a `SqoinError` with the same code. */
export async function callApi(
  { url, credential, setting, timeoutMs }: Remote,
  method: 'GET' | 'POST',
  path: string,
  body?: Json,
): Promise<Json> {
  // This is checked here because fetch's own error would quote the credential.
  if (/[^\x20-\x7e]/.test(credential))
    throw new SqoinError('UNAUTHORIZED', 'the credential has a character that no header can hold');
  try {
    const response = await fetch(url.replace(/\/$/, '') + path, {
      method,
      headers: {
        authorization: `Bearer ${credential}`,
        ...(body !== undefined && { 'content-type': 'application/json' }),
      },
      body: body === undefined ? body : compactJson(body),
      redirect: 'error',
      signal: AbortSignal.timeout(timeoutMs),
    });
    const reply = parseJson(Buffer.from(await response.arrayBuffer()), { maxDepth: 600 });
    if (response.ok) return reply;
    const text = (key: string) => asText(memberAt(reply, key));
    throw new SqoinError(text('code') ?? 'API_FAILED', text('error') ?? `${url} answered ${response.status}`);
  } catch (cause) {
    if (cause instanceof JsonError)
      throw new SqoinError('API_FAILED', `${url} is not Sqoin's HTTP port; check ${setting}`);
    if (cause instanceof SqoinError) throw cause;
    const reason = messageOf((cause as { cause?: unknown }).cause ?? cause);
    throw new SqoinError('API_FAILED', `cannot reach ${url}: ${reason}; check ${setting}`, { cause });
  }
}
