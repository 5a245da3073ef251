// Tells the HTTP requests among a program's calls.
import { HOLE, resolve, type Call, type Program, type Value } from './program.js';

/** The names that something has. `isOpen` if it may have more. */
export interface Keys {
  names: Set<string>;
  isOpen: boolean;
}

export interface Request {
  /** Undefined if it is only known at run time. */
  method: string | undefined;
  url: string;
  query: Keys;
  header: Keys;
  /** Undefined if none is sent. */
  body: Keys | undefined;
  /** It may get headers from elsewhere, as from a session. */
  hasDefaults: boolean;
  hasAuthOption: boolean;
}

const VERB = /^(get|post|put|patch|delete|head|options)$/;
const LIBRARY = /^(axios|requests|httpx|ky|got)$/;
/** Without a name like these, `cache.get('/tmp/x')` and `app.get('/x', handler)` would be requests. */
const CLIENT_NAME = /client|api|http|session/i;

export function keysOf(given: Value): Keys {
  const value = resolve(given);
  if (value && 'members' in value) return { names: new Set(value.members.keys()), isOpen: value.isOpen };
  return { names: new Set(), isOpen: true };
}

export function requestOf(program: Program, { callee, positional, named }: Call): Request | undefined {
  const [owner = '', name = ''] = ['', ...callee].slice(-2);
  const textOf = (value: Value) => {
    const found = resolve(value);
    return found && 'text' in found ? found.text : undefined;
  };
  const describe = (method: Value, url: Value, config: Value | 'none', body?: [Value]): Request => {
    const resolved =
      config === 'none' ? { members: new Map<string, Value>(), isOpen: false } : resolve(config);
    const { members, isOpen } =
      resolved && 'members' in resolved ? resolved : { members: new Map<string, Value>(), isOpen: true };
    const option = (...keys: string[]): Keys | undefined => {
      const key = keys.find((one) => members.has(one));
      return key === undefined
        ? isOpen
          ? { names: new Set(), isOpen }
          : undefined
        : keysOf(members.get(key));
    };
    const none: Keys = { names: new Set(), isOpen: false };
    const header = option('headers') ?? none;
    const usual = isOpen ? undefined : name === 'Request' && (body ?? members.has('data')) ? 'POST' : 'GET';
    const stated = method ?? members.get('method');
    return {
      method: (stated !== undefined || members.has('method') ? textOf(stated) : usual)?.toUpperCase(),
      url: textOf(url ?? members.get('url') ?? members.get('path')) ?? HOLE,
      query: option('params', 'query', 'searchParams') ?? none,
      header: { ...header, names: new Set([...header.names].map((one) => one.toLowerCase())) },
      body: body ? keysOf(body[0]) : option('json', 'body', 'data', 'content'),
      hasDefaults: name !== 'fetch' && owner !== 'requests' && owner !== 'httpx',
      hasAuthOption: members.has('auth'),
    };
  };
  const configAt = (index: number) => named ?? (index < positional.length ? positional[index] : 'none');
  const [first, second] = positional;

  const configs = [...positional, named].filter(
    (value) => keysOf(value).names.has('method') || name === 'axios',
  );
  const config = configs.find((value) => ['url', 'path'].some((key) => keysOf(value).names.has(key)));
  if (config) return describe(undefined, undefined, config);
  if (name === 'fetch' || name === 'axios') return describe(undefined, first, configAt(1));
  if (name === 'Request')
    return describe(undefined, first, configAt(1), named && positional.length > 1 ? [second] : undefined);
  if (name === 'urlopen' && textOf(first) !== undefined) return describe(undefined, first, configAt(1));

  const isHttp = (url: Value) => {
    const text = textOf(url) ?? '';
    const isClient = LIBRARY.test(owner) || (owner !== '' && program.clients.has(owner));
    return isClient || /^https?:\/\//.test(text) || (CLIENT_NAME.test(owner) && /^\0?\//.test(text));
  };
  if (name === 'request' && named && isHttp(second)) return describe(first, second, named);
  if (!VERB.test(name) || !isHttp(first)) return undefined;
  const takesBody = /^p/.test(name) && !/^(ky|got)$/.test(owner);
  return describe(
    { text: name },
    first,
    configAt(takesBody ? 2 : 1),
    takesBody && positional.length > 1 ? [second] : undefined,
  );
}
