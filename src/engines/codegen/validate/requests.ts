// Recognises the HTTP requests among a program's calls.
import { PLACEHOLDER, resolve, type CallSite, type Program, type StaticValue } from './program.js';

/** The keys that an object is known to have. If it is open, it may have more. */
export interface KnownKeys {
  names: Set<string>;
  isOpen: boolean;
}

export interface Request {
  /** Undefined if it is only known at run time. */
  method: string | undefined;
  url: string;
  query: KnownKeys;
  header: KnownKeys;
  /** Undefined if none is sent. */
  body: KnownKeys | undefined;
  /** Whether the request may get more headers from elsewhere, such as a session. */
  hasDefaults: boolean;
  hasAuthOption: boolean;
}

const VERB = /^(get|post|put|patch|delete|head|options)$/;
const LIBRARY = /^(axios|requests|httpx|ky|got)$/;
/** Without a name like these, `cache.get('/tmp/x')` and `app.get('/x', handler)` would be requests. */
const CLIENT_NAME = /client|api|http|session/i;

export function knownKeys(given: StaticValue): KnownKeys {
  const value = resolve(given);
  if (value && 'members' in value) return { names: new Set(value.members.keys()), isOpen: value.isOpen };
  return { names: new Set(), isOpen: true };
}

export function requestOf(program: Program, { callee, positional, named }: CallSite): Request | undefined {
  const [owner = '', name = ''] = ['', ...callee].slice(-2);
  const textOf = (value: StaticValue) => {
    const found = resolve(value);
    return found && 'text' in found ? found.text : undefined;
  };
  const describe = (
    method: StaticValue,
    url: StaticValue,
    config: StaticValue | 'none',
    body?: [StaticValue],
  ): Request => {
    const resolved = config === 'none' ? undefined : resolve(config);
    const empty = { members: new Map<string, StaticValue>(), isOpen: config !== 'none' };
    const { members, isOpen } = resolved && 'members' in resolved ? resolved : empty;
    const option = (...keys: string[]): KnownKeys | undefined => {
      const key = keys.find((one) => members.has(one));
      if (key !== undefined) return knownKeys(members.get(key));
      return isOpen ? { names: new Set(), isOpen } : undefined;
    };
    const none: KnownKeys = { names: new Set(), isOpen: false };
    const header = option('headers') ?? none;
    const postsByDefault = name === 'Request' && (body ?? members.has('data'));
    const defaultMethod = isOpen ? undefined : postsByDefault ? 'POST' : 'GET';
    const stated = method ?? members.get('method');
    return {
      method: (stated !== undefined || members.has('method') ? textOf(stated) : defaultMethod)?.toUpperCase(),
      url: textOf(url ?? members.get('url') ?? members.get('path')) ?? PLACEHOLDER,
      query: option('params', 'query', 'searchParams') ?? none,
      header: { ...header, names: new Set([...header.names].map((one) => one.toLowerCase())) },
      body: body ? knownKeys(body[0]) : option('json', 'body', 'data', 'content'),
      hasDefaults: name !== 'fetch' && owner !== 'requests' && owner !== 'httpx',
      hasAuthOption: members.has('auth'),
    };
  };
  const configAt = (index: number) => named ?? (index < positional.length ? positional[index] : 'none');
  const [first, second] = positional;

  const configs = [...positional, named].filter(
    (value) => knownKeys(value).names.has('method') || name === 'axios',
  );
  const config = configs.find((value) => ['url', 'path'].some((key) => knownKeys(value).names.has(key)));
  if (config) return describe(undefined, undefined, config);
  if (name === 'fetch' || name === 'axios') return describe(undefined, first, configAt(1));
  if (name === 'Request')
    return describe(undefined, first, configAt(1), named && positional.length > 1 ? [second] : undefined);
  if (name === 'urlopen' && textOf(first) !== undefined) return describe(undefined, first, configAt(1));

  const isHttp = (url: StaticValue) => {
    const text = textOf(url) ?? '';
    const isClient = LIBRARY.test(owner) || (owner !== '' && program.clients.has(owner));
    return isClient || /^https?:\/\//.test(text) || (CLIENT_NAME.test(owner) && /^\0?\//.test(text));
  };
  if (name === 'request' && named && isHttp(second)) return describe(first, second, named);
  if (!VERB.test(name) || !isHttp(first)) return undefined;
  const takesBody = /^p/.test(name) && !/^(ky|got)$/.test(owner);
  const body: [StaticValue] | undefined = takesBody && positional.length > 1 ? [second] : undefined;
  return describe({ text: name }, first, configAt(takesBody ? 2 : 1), body);
}
