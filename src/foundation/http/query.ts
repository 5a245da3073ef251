import { unescape } from 'node:querystring';

/** One parameter of a query or form. `raw` is its original text, which is kept when other parameters are edited. */
export interface QueryParameter {
  name: string;
  value: string;
  raw: string;
}

export function splitTarget(target: string): { path: string; query: string } {
  const mark = target.indexOf('?');
  return mark === -1
    ? { path: target, query: '' }
    : { path: target.slice(0, mark), query: target.slice(mark + 1) };
}

export function joinTarget(path: string, query: string): string {
  return query === '' ? path : `${path}?${query}`;
}

export function parseQuery(query: string): QueryParameter[] {
  const decode = (text: string): string => unescape(text.replaceAll('+', ' '));
  return query
    .split('&')
    .filter(Boolean)
    .map((raw) => {
      const [name = '', ...value] = raw.split('=');
      return { name: decode(name), value: decode(value.join('=')), raw };
    });
}

export function formatQuery(parameters: readonly QueryParameter[]): string {
  return parameters.map(({ raw }) => raw).join('&');
}

export function parameter(name: string, value: string): QueryParameter {
  return { name, value, raw: `${percentEncode(name)}=${percentEncode(value)}` };
}

export function percentEncode(text: string): string {
  // The trip through UTF-8 replaces a lone surrogate, on which encodeURIComponent would throw.
  return encodeURIComponent(Buffer.from(text).toString());
}

/** Returns each parameter as a string, or as a list of strings if it is repeated. */
export function queryAsJson(query: string): Map<string, string | string[]> {
  const members = new Map<string, string | string[]>();
  for (const { name, value } of parseQuery(query)) {
    const earlier = members.get(name);
    if (Array.isArray(earlier)) earlier.push(value);
    else members.set(name, earlier === undefined ? value : [earlier, value]);
  }
  return members;
}
