import { createClient } from 'redis';
import { withDeadline } from '../../deadline.js';
import { messageOf } from '../../errors.js';
import type { TcpAddress } from '../../http/address.js';
import type { Sentinels } from './location.js';

const REPLY_MS = 1000;

/** A client's socket that is not opened again: the next Redis may be somewhere else. */
export function socketTo(address: TcpAddress, isTls: boolean) {
  const socket = { ...address, reconnectStrategy: false as const };
  return isTls ? { ...socket, tls: true as const } : socket;
}

/** Asks one Sentinel after another, starting at `offset`, so that one with old news does not always speak first. */
export async function findMaster(sentinels: Sentinels, isTls: boolean, offset: number): Promise<TcpAddress> {
  const { addresses, masterName, password } = sentinels;
  const start = offset % addresses.length;
  let reason = 'none has heard of it';
  for (const address of [...addresses.slice(start), ...addresses.slice(0, start)]) {
    const client = createClient({ RESP: 2, password, socket: socketTo(address, isTls) }).on(
      'error',
      () => undefined,
    );
    try {
      const master = await withDeadline(
        REPLY_MS,
        () => new Error(`no reply within ${REPLY_MS} ms`),
        async () => {
          await client.connect();
          return client.sendCommand<[string, string] | null>([
            'SENTINEL',
            'GET-MASTER-ADDR-BY-NAME',
            masterName,
          ]);
        },
      );
      if (master) return { host: master[0], port: Number(master[1]) };
    } catch (error) {
      reason = messageOf(error);
    } finally {
      if (client.isOpen) client.destroy();
    }
  }
  throw new Error(`no Sentinel names the master ${masterName}: ${reason}`);
}
