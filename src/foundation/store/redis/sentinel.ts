import { isDeepStrictEqual } from 'node:util';
import { createClient } from 'redis';
import { withDeadline } from '../../util/deadline.js';
import { messageOf } from '../../util/errors.js';
import type { TcpAddress } from '../../http/address.js';
import { dial, socketTo, type Master } from './client.js';
import type { RedisLocation, Sentinels } from './location.js';

const REPLY_MS = 1000;
/** A Sentinel that did not answer is skipped for this long, or every write would wait for its timeout. */
const SILENT_MS = 10_000;

/** Asks one Sentinel for the master's address, and whether a failover is in progress. */
async function ask(address: TcpAddress, { masterName, password }: Sentinels, isTls: boolean) {
  const client = createClient({ RESP: 2, password, socket: socketTo(address, isTls) });
  client.on('error', () => undefined);
  try {
    const late = () => new Error(`no reply within ${REPLY_MS} ms`);
    const flat = await withDeadline(REPLY_MS, late, async () => {
      await client.connect();
      return client.sendCommand<string[]>(['SENTINEL', 'MASTER', masterName]);
    });
    const field = (name: string) => flat[flat.indexOf(name) + 1] ?? '';
    const master = { host: field('ip'), port: Number(field('port')) };
    return { master, isFailingOver: field('flags').includes('failover_in_progress') };
  } finally {
    if (client.isOpen) client.destroy();
  }
}

export class SentinelFinder {
  private readonly silentUntil = new Map<TcpAddress, number>();

  constructor(
    private readonly sentinels: Sentinels,
    private readonly location: RedisLocation,
  ) {}

  async connect(offset: number): Promise<Master> {
    const address = await this.findMaster(offset);
    const [client] = await dial(address, this.location, async (server) => {
      if ((await server.role())?.role !== 'master') throw new Error('Sentinel names a replica');
    });
    return { client, address, isCluster: false };
  }

  /**
   * Checks that most Sentinels answer and that all of those name `address`. In a planned failover the old master
   * accepts writes that will be lost, and only one Sentinel knows. Without a majority, the network may be split.
   */
  async isStillMaster(address: TcpAddress): Promise<boolean> {
    const { sentinels, silentUntil } = this;
    const isMajority = ({ length }: readonly unknown[]) => length > sentinels.addresses.length / 2;
    const heard = sentinels.addresses.filter((one) => (silentUntil.get(one) ?? 0) < Date.now());
    const asked = (isMajority(heard) ? heard : sentinels.addresses).map((one) =>
      ask(one, sentinels, this.location.isTls).catch(() => void silentUntil.set(one, Date.now() + SILENT_MS)),
    );
    const replies = (await Promise.all(asked)).filter((reply) => reply !== undefined);
    return (
      isMajority(replies) &&
      replies.every(({ master, isFailingOver }) => !isFailingOver && isDeepStrictEqual(master, address))
    );
  }

  /** Asks the Sentinels in turn. Starting at `offset` keeps one with stale information from always answering first. */
  private async findMaster(offset: number): Promise<TcpAddress> {
    const { addresses, masterName } = this.sentinels;
    const start = offset % addresses.length;
    let reason = '';
    for (const address of [...addresses.slice(start), ...addresses.slice(0, start)]) {
      try {
        return (await ask(address, this.sentinels, this.location.isTls)).master;
      } catch (error) {
        reason = messageOf(error);
      }
    }
    throw new Error(`no Sentinel names the master ${masterName}: ${reason}`);
  }
}
