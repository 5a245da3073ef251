import { isIP } from 'node:net';

export interface TcpAddress {
  host: string;
  port: number;
}
export type Address = TcpAddress | { socketPath: string };

const LOOPBACK = '127.0.0.1';

/** Reads `port`, `host:port`, `[v6]:port` or `unix:path`. A bare port is on loopback. */
export function parseAddress(text: string): Address | undefined {
  const socketPath = /^unix:(?:\/\/(?=\/))?(.+)$/.exec(text)?.[1];
  if (socketPath) return { socketPath };
  const [, v6, name, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d{1,5})$/i.exec(text) ?? [];
  if (port === undefined || Number(port) > 65535) return undefined;
  return { host: v6 ?? name ?? LOOPBACK, port: Number(port) };
}

export function formatAddress(address: Address): string {
  if ('socketPath' in address) return `unix:${address.socketPath}`;
  return isIP(address.host) === 6 ? `[${address.host}]:${address.port}` : `${address.host}:${address.port}`;
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}

/** Returns the address at which this machine reaches a listener: loopback, if it is bound to every interface. */
export function reachable(address: Address): Address {
  if ('socketPath' in address) return address;
  return { ...address, host: { '0.0.0.0': '127.0.0.1', '::': '::1' }[address.host] ?? address.host };
}
