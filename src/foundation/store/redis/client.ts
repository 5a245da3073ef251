import { createClient } from 'redis';
import { withDeadline } from '../../util/deadline.js';
import type { TcpAddress } from '../../http/address.js';
import type { RedisLocation } from './location.js';

export const COMMAND_TIMEOUT_MS = 3000;

export const noReply = (): Error => new Error(`no reply within ${COMMAND_TIMEOUT_MS} ms`);

export const reconnectDelayMs = (attempt: number): number => Math.min(50 * 2 ** attempt, 1000);

/** Returns socket options that turn off the client's own reconnects, because the master's address may change. */
export function socketTo(address: TcpAddress, isTls: boolean) {
  const socket = { ...address, reconnectStrategy: false as const };
  return isTls ? { ...socket, tls: true as const } : socket;
}

function clientFor(address: TcpAddress, { isTls, username, password, database }: RedisLocation) {
  const socket = socketTo(address, isTls);
  return createClient({ username, password, database, socket, RESP: 2, disableOfflineQueue: true });
}

export type Client = ReturnType<typeof clientFor>;

/** A connection to the server that takes one application's writes. */
export interface Master {
  client: Client;
  address: TcpAddress;
  isCluster: boolean;
  /** Whether the server hides a cluster's nodes, and so also their replicas. */
  isProxy?: boolean;
}

/** Connects to one server and asks it `greet`. The connection is closed if either step fails or is late. */
export async function dial<T>(
  address: TcpAddress,
  location: RedisLocation,
  greet: (client: Client) => Promise<T>,
): Promise<[Client, T]> {
  const client = clientFor(address, location);
  // An error also rejects the commands that are waiting, which is where it is handled.
  client.on('error', () => undefined);
  try {
    const greeting = await withDeadline(COMMAND_TIMEOUT_MS, noReply, async () =>
      greet(await client.connect()),
    );
    return [client, greeting];
  } catch (error) {
    hangUp(client);
    throw error;
  }
}

export function hangUp(client: Client): void {
  if (client.isOpen) client.destroy();
}

/** Returns one field of an `INFO` reply. */
export const infoField = (info: string, name: string): string | undefined =>
  new RegExp(`^${name}:(.*?)\\r?$`, 'm').exec(info)?.[1];
