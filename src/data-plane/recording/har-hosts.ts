// A browser's export holds every host that the page called, and an import for one upstream must not merge them.
import { SqoinError } from '../../foundation/util/errors.js';
import type { HarExchange } from './har.js';

const MAX_LISTED = 10;

/** An entry that Sqoin exported names its upstream, whatever address the client used for the proxy. */
export const hostOf = ({ request, exported }: HarExchange): string =>
  exported?.origin?.split(/[ /]/)[0] ?? request.host;

/** Lists the hosts with the number of entries of each, the most frequent first. */
export function describeHosts(exchanges: readonly HarExchange[]): string {
  const counts = new Map<string, number>();
  for (const host of exchanges.map(hostOf)) counts.set(host, (counts.get(host) ?? 0) + 1);
  const listed = [...counts].sort(([, a], [, b]) => b - a).map(([host, count]) => `${host} (${count})`);
  return listed.slice(0, MAX_LISTED).join(', ') + (listed.length > MAX_LISTED ? ' and more' : '');
}

/** Returns the hosts whose entries to import. Throws, naming the hosts, if the user has to choose. */
export function chooseHosts(
  exchanges: readonly HarExchange[],
  upstream: string | undefined,
  named: readonly string[],
): Set<string> {
  const present = new Set(exchanges.map(hostOf));
  const ask = (problem: string) =>
    new SqoinError('AMBIGUOUS_HOST', `${problem}; choose with --host from ${describeHosts(exchanges)}`);
  if (named.length > 0) {
    const hosts = named.map((host) => (host.includes('://') ? URL.parse(host)?.host : host.toLowerCase()));
    const absent = named.find((_, index) => !present.has(hosts[index] ?? ''));
    if (absent !== undefined) throw ask(`the file has no entry for ${absent}`);
    return new Set(hosts.filter((host) => host !== undefined));
  }
  if (upstream === undefined || present.size <= 1) return present;
  const { host } = new URL(upstream);
  if (present.has(host)) return new Set([host]);
  throw ask(`the file has entries for several hosts, and none for ${host}`);
}

/** The proxy puts the upstream's base path before each request, so an entry that went there directly must lose it. */
export function belowBase(exchange: HarExchange, upstream: URL): HarExchange | undefined {
  const { request, exported } = exchange;
  const base = upstream.pathname.replace(/\/$/, '');
  if (exported || request.host !== upstream.host || base === '') return exchange;
  const rest = request.target.slice(base.length);
  if (!request.target.startsWith(base) || !/^($|[/?])/.test(rest)) return undefined;
  return { ...exchange, request: { ...request, target: rest.replace(/^\/?/, '/') } };
}
