import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { Redis, type RedisOptions } from 'ioredis';
import type { TcpAddress } from '../../http/address.js';
import { reconnectDelayMs } from './client.js';
import type { RedisLocation, Sentinels } from './location.js';

function sentinelOptions({ addresses, masterName, password }: Sentinels, isTls: boolean): RedisOptions {
  return {
    sentinels: addresses,
    name: masterName,
    sentinelPassword: password,
    sentinelRetryStrategy: reconnectDelayMs,
    sentinelCommandTimeout: 1000,
    failoverDetector: true,
    ...(isTls && { sentinelTLS: {}, enableTLSForSentinelMode: true }),
  };
}

/** Receives `notify` messages over pub/sub. All topics share one channel, which is rejoined after each reconnect. */
export class Subscriber {
  private client: Redis | undefined;
  private address: TcpAddress | undefined;
  private readonly topics = new EventEmitter().setMaxListeners(0);

  /** `onMasterChange` is called when Sentinel has directed this connection to a different master. */
  constructor(
    private readonly location: RedisLocation,
    readonly channel: string,
    onMasterChange: () => void,
  ) {
    if (!('masterName' in location.server)) return;
    const client = this.subscribe(sentinelOptions(location.server, location.isTls));
    let known: string | undefined;
    client.on('ready', () => {
      const { remoteAddress = '', remotePort = 0 } = client.stream;
      const before = known;
      known = `${remoteAddress} ${remotePort}`;
      if (before !== undefined && before !== known) onMasterChange();
    });
  }

  /** Without Sentinel, it listens on the server that takes the commands, which in a cluster can change. */
  follow(address: TcpAddress): void {
    if ('masterName' in this.location.server || isDeepStrictEqual(address, this.address)) return;
    this.address = address;
    this.close();
    this.subscribe(address);
  }

  watch(topic: string, listener: () => void): () => void {
    this.topics.on(`topic:${topic}`, listener);
    return () => this.topics.off(`topic:${topic}`, listener);
  }

  close(): void {
    this.client?.disconnect();
  }

  private subscribe(server: RedisOptions): Redis {
    const { isTls, username, password } = this.location;
    const client = (this.client = new Redis({
      ...server,
      username,
      password,
      ...(isTls && { tls: {} }),
      retryStrategy: reconnectDelayMs,
      autoResubscribe: false,
      // A master that is gone may never close the socket.
      disconnectTimeout: 100,
    }));
    // The command connection already logs an outage.
    client.on('error', () => undefined);
    client.on('ready', () => void client.subscribe(this.channel).catch(() => undefined));
    client.on('message', (_channel: string, topic: string) => this.topics.emit(`topic:${topic}`));
    return client;
  }
}
