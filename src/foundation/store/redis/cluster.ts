// In a Redis Cluster, all keys of one application share a hash tag and so a slot, because Sqoin's scripts change
// several keys atomically. One connection, to the master of that slot, is therefore enough.
import { isDeepStrictEqual } from 'node:util';
import { ErrorReply } from 'redis';
import type { TcpAddress } from '../../http/address.js';
import { dial, hangUp, infoField, type Client, type Master } from './client.js';
import type { RedisLocation, Servers } from './location.js';

type SlotNode = [host: string | null, port: number];
type SlotRange = [first: number, last: number, master: SlotNode, ...replicas: SlotNode[]];

const orRefusal = <T>(reply: Promise<T>): Promise<T | ErrorReply> =>
  reply.catch((error: unknown) => {
    if (error instanceof ErrorReply) return error;
    throw error;
  });

/** A node that does not announce a host is on the host of the node that names it. */
const addressOf = ([host, port]: SlotNode, asked: TcpAddress): TcpAddress => ({
  host: host && host !== '?' ? host : asked.host,
  port,
});

/** Returns the address in a `MOVED` reply, or undefined for any other error. */
export function movedTo({ message }: ErrorReply, from: TcpAddress): TcpAddress | undefined {
  const [, host, port] = /^MOVED \d+ (.*):(\d+)$/.exec(message) ?? [];
  return host === undefined ? undefined : addressOf([host, Number(port)], from);
}

/** Finds the master of one hash tag's slot. A server that is not part of a cluster is its own master. */
export class MasterFinder {
  /** The nodes that the cluster last listed. They are asked when the URL's own hosts are gone. */
  private discovered: TcpAddress[] = [];
  private redirect: TcpAddress | undefined;

  constructor(
    private readonly servers: Servers,
    private readonly location: RedisLocation,
    private readonly hashTag: string,
  ) {}

  noteRedirect(address: TcpAddress): void {
    this.redirect = address;
  }

  /** Asks the nodes in turn. Starting at `offset` keeps one with stale information from always answering first. */
  async connect(offset: number): Promise<Master> {
    const unlisted = (seed: TcpAddress) => !this.discovered.some((node) => isDeepStrictEqual(node, seed));
    const nodes = [...this.discovered, ...this.servers.addresses.filter(unlisted)];
    const start = offset % nodes.length;
    const candidates = [this.redirect ?? [], nodes.slice(start), nodes.slice(0, start)].flat();
    this.redirect = undefined;

    let failure: unknown;
    for (const address of candidates) {
      const asked = await dial(address, this.location, (client) => this.ask(client, address)).catch(
        (error: unknown) => void (failure = error),
      );
      if (!asked) continue;
      const [client, { master, ...kind }] = asked;
      if (!master || isDeepStrictEqual(master, address)) return { client, address, ...kind };
      hangUp(client);
      const [toMaster] = await dial(master, this.location, (other) => other.ping());
      return { client: toMaster, address: master, ...kind };
    }
    throw failure;
  }

  private async ask(
    client: Client,
    address: TcpAddress,
  ): Promise<Pick<Master, 'isCluster' | 'isProxy'> & { master?: TcpAddress }> {
    await client.ping();
    const info = await orRefusal(client.sendCommand<string>(['INFO', 'cluster']));
    const isNode = typeof info === 'string' && infoField(info, 'cluster_enabled') === '1';
    const isCluster = this.servers.isCluster || isNode;
    if (!isCluster) return { isCluster };
    const ranges = await orRefusal(client.sendCommand<SlotRange[]>(['CLUSTER', 'SLOTS']));
    // A cluster behind a proxy needs the hash tag, but does not list its nodes. If an ACL withholds the list, the
    // nodes' redirects lead to the master, and its replicas must still be waited for.
    if (ranges instanceof ErrorReply) return { isCluster, isProxy: !ranges.message.startsWith('NOPERM') };

    const slot = await client.sendCommand<number>(['CLUSTER', 'KEYSLOT', this.hashTag]);
    const range = ranges.find(([first, last]) => first <= slot && slot <= last);
    if (!range) throw new Error(`no node of the cluster serves slot ${slot}`);
    const master = addressOf(range[2], address);
    const listed = ranges.flatMap(([, , ...nodes]) => nodes.map((node) => addressOf(node, address)));
    const others = new Map(listed.map((node) => [`${node.host} ${node.port}`, node]));
    // The master comes last, because the nodes are next asked when it has failed.
    this.discovered = [...[...others.values()].filter((node) => !isDeepStrictEqual(node, master)), master];
    return { isCluster, master };
  }
}
