// Reads a request from arguments that mean what they mean to curl.
import { readText } from '../foundation/json/read-text.js';
import { FORM } from '../foundation/http/media.js';
import { SqoinError } from '../foundation/util/errors.js';

export interface CurlFlags {
  request?: string;
  header?: string[];
  data?: string[];
}

export interface CurlRequest {
  method: string;
  host: string | undefined;
  path: string;
  headers: Record<string, string[]>;
  body: string | undefined;
}

const invalid = (problem: string) => new SqoinError('INVALID_FLAG', problem);
const orFile = (text: string): string => (text.startsWith('@') ? readText(text.slice(1)) : text);

/** `words` is a path or a URL, with or without a method before it. */
export function curlRequest(
  words: readonly string[],
  { request, header = [], data }: CurlFlags,
): CurlRequest {
  const [, named, target] = /^(?:([A-Za-z]+) +)?(\S+)$/.exec(words.join(' ')) ?? [];
  if (target === undefined)
    throw invalid('expected a path or a URL, optionally after a method: GET /users/7');
  if (named && request && named.toUpperCase() !== request.toUpperCase())
    throw invalid(`the method is given twice, as ${named} and as ${request}`);

  // Like curl, this drops the line breaks of a file and joins several values as a form.
  const body = data?.map((one) => (one.startsWith('@') ? orFile(one).replaceAll('\n', '') : one)).join('&');
  const given = headersOf(header.flatMap((one) => orFile(one).split('\n')).filter((line) => line.trim()));
  const defaults = { accept: ['*/*'], ...(body !== undefined && { 'content-type': [FORM] }) };
  const { host, ...headers } = { ...defaults, ...Object.fromEntries(given) } as Record<string, string[]>;
  const url = parseTarget(target);
  return {
    method: (named ?? request ?? (body === undefined ? 'GET' : 'POST')).toUpperCase(),
    host: host?.[0] ?? url.host,
    path: url.path,
    headers: Object.fromEntries(Object.entries(headers).filter(([, values]) => values.length > 0)),
    body,
  };
}

/** A header with no value removes the default of that name. */
function headersOf(lines: readonly string[]): Map<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const line of lines) {
    const colon = line.indexOf(':');
    // The line is not quoted, because it may be a credential.
    if (colon < 1) throw invalid("--header: expected 'name: value'");
    const [name, value] = [line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1).trim()];
    headers.set(name, [...(headers.get(name) ?? []), ...(value ? [value] : [])]);
  }
  return headers;
}

/** The path keeps its spelling, which `URL` would normalise, because recordings are keyed by what was sent. */
function parseTarget(target: string): { host: string | undefined; path: string } {
  const [, scheme = 'http', authority, rest = ''] = /^(?:(\w+):\/\/)?([^/?#]*)([^#]*)/.exec(target) ?? [];
  const path = rest.replace(/^(?!\/)/, '/').replace(/[^\x21-\x7e]+/gu, encodeURIComponent);
  if (!authority) return { host: undefined, path };
  const origin = `${scheme}://${authority}`;
  if (!/^https?$/i.test(scheme) || !URL.canParse(origin)) throw invalid('expected a path or an http(s) URL');
  if (authority.includes('@'))
    throw invalid("give the credential with -H 'authorization: …', and not in the URL");
  return { host: new URL(origin).host, path };
}
