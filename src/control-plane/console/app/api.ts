import { parseExact } from './json.js';

const TOKEN = 'sqoin.token';
/** The requested lifetime. The server caps it at `access.maxTokenSeconds`. */
const TOKEN_SECONDS = 8 * 60 * 60;
/** Reads time out quickly, so that a hung sidecar does not look healthy. Writes and registry calls get longer. */
const READ_MS = 10_000;
const SLOW_MS = 150_000;
export const SIGNED_OUT = 'sqoin:signed-out';

export interface Me {
  id: string;
  org_id: string;
  role: 'provider' | 'consumer' | 'admin';
  is_operator: boolean;
  parts: string[];
}

export const canActAs = ({ role }: Me, wanted: Me['role']): boolean => role === 'admin' || role === wanted;

export const hasToken = (): boolean => sessionStorage.getItem(TOKEN) !== null;

/** A template tag that URL-encodes each interpolated value. */
export const path = (pieces: TemplateStringsArray, ...values: string[]): string =>
  String.raw(pieces, ...values.map(encodeURIComponent));

/** Appends a query string, leaving out empty values. */
export function withQuery(base: string, query: Record<string, string | null | undefined>): string {
  const search = new URLSearchParams(
    Object.entries(query).flatMap(([name, value]) => (value ? [[name, value]] : [])),
  ).toString();
  return search ? `${base}?${search}` : base;
}

export async function request(
  method: string,
  target: string,
  body?: unknown,
  credential?: string,
): Promise<Response> {
  if (/\/\.\.?($|[/?])/.test(target.split('?')[0] ?? '')) throw new Error('this link leads nowhere');
  const response = await fetch(`..${target}`, {
    method,
    headers: {
      authorization: `Bearer ${credential ?? sessionStorage.getItem(TOKEN) ?? ''}`,
      ...(body !== undefined && { 'content-type': 'application/json' }),
    },
    body: body === undefined ? body : JSON.stringify(body),
    signal: AbortSignal.timeout(method === 'GET' && !target.startsWith('/registry/') ? READ_MS : SLOW_MS),
  }).catch((cause: unknown) => {
    throw new Error('Sqoin cannot be reached', { cause });
  });
  if (response.ok) return response;
  const { error = `the server answered ${response.status}` } = (await response.json().catch(() => ({}))) as {
    error?: string;
  };
  if (response.status === 401 && credential === undefined) forgetToken(error);
  throw new Error(
    response.status === 401 && error.includes('bearer token') && !error.includes('not set')
      ? 'this key or token is not valid'
      : error,
  );
}

export async function api<Reply>(method: string, target: string, body?: unknown): Promise<Reply> {
  return parseExact(await (await request(method, target, body)).text()) as Reply;
}

/** Exchanges a key for a short-lived JWT, so that the browser never stores the key itself. */
export async function signIn(credential: string): Promise<void> {
  if (/[^\x20-\x7e]/.test(credential)) throw new Error('this has a character that no key has');
  const isToken = /^eyJ[\w-]+\.[\w-]+\.[\w-]+$/.test(credential);
  const response = await (isToken
    ? request('GET', '/auth/me', undefined, credential)
    : request('POST', '/auth/token', { ttl_seconds: TOKEN_SECONDS }, credential));
  const { access_token = credential } = (await response.json()) as { access_token?: string };
  sessionStorage.setItem(TOKEN, access_token);
}

export async function signOut(): Promise<void> {
  await request('POST', '/auth/token/revoke').catch(() => undefined);
  forgetToken('');
}

function forgetToken(reason: string): void {
  sessionStorage.removeItem(TOKEN);
  dispatchEvent(new CustomEvent(SIGNED_OUT, { detail: reason }));
}

export function download(name: string, content: Blob): void {
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
