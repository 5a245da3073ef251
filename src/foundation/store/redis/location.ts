import { unescape } from 'node:querystring';
import { SqoinError } from '../../util/errors.js';
import { parseAddress, type TcpAddress } from '../../http/address.js';

export interface Sentinels {
  addresses: TcpAddress[];
  masterName: string;
  password: string | undefined;
}

/** One server, or some nodes of a cluster. A server may turn out to be part of a cluster although the URL does not say so. */
export interface Servers {
  addresses: TcpAddress[];
  isCluster: boolean;
}

/** A parsed store URL. `server` says where Redis is, or which Sentinels know the master's address. */
export interface RedisLocation {
  server: Servers | Sentinels;
  isTls: boolean;
  username: string | undefined;
  password: string | undefined;
  database: number;
}

const FORMS =
  'redis://[user:password@]host[:port][/database], redis+cluster://[user:password@]host[:port],… or redis+sentinel://[user:password@]host[:port],…/master[/database]';
const PARTS =
  /^redis(?<tls>s?)(?:(?<sentinel>\+sentinel)|(?<cluster>\+cluster))?:\/\/(?:(?<username>[^:/]*)(?::(?<password>[^/]*))?@)?(?<hosts>[^/?#@]*)(?<path>[^?#]*)(?<query>\?[^#]*)?$/i;

export function parseLocation(url: string): RedisLocation {
  const {
    tls,
    sentinel,
    cluster,
    username,
    password,
    hosts = '',
    path = '',
    query,
  } = PARTS.exec(url)?.groups ?? {};
  const [, masterName = '', database] =
    (sentinel ? /^\/([^/]+)(?:\/(\d*))?$/ : /^()(?:\/(\d*))?$/).exec(path) ?? [];
  const addresses = hosts.split(',').map((host) => addressOf(host, sentinel ? 26_379 : 6379));
  const isCluster = cluster !== undefined;
  const fitsPath = sentinel
    ? masterName !== ''
    : /^\/?\d*$/.test(path) && (isCluster || addresses.length === 1);
  if (tls === undefined || !fitsPath || !addresses.every((address) => address !== undefined)) {
    // The URL is left out, since it may hold a password.
    throw new SqoinError('INVALID_CONFIG', `store: expected ${FORMS}`);
  }
  const sentinelPassword = /[?&]sentinelPassword=([^&]*)/.exec(query ?? '')?.[1];
  return {
    server: sentinel
      ? { addresses, masterName: unescape(masterName), password: decoded(sentinelPassword) }
      : { addresses, isCluster },
    isTls: tls !== '',
    username: decoded(username),
    password: decoded(password),
    database: Number(database ?? 0),
  };
}

const decoded = (text: string | undefined): string | undefined => (text ? unescape(text) : undefined);

function addressOf(host: string, defaultPort: number): TcpAddress | undefined {
  const address = parseAddress(/:\d+$/.test(host) ? host : `${host || 'localhost'}:${defaultPort}`);
  return address && 'host' in address ? address : undefined;
}
