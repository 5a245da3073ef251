import { EventEmitter } from 'node:events';
import { Redis, type RedisOptions } from 'ioredis';
import { reconnectDelayMs } from './connection.js';
import type { RedisLocation } from './location.js';

function optionsOf({ server, isTls, username, password }: RedisLocation): RedisOptions {
  const common = { username, password, ...(isTls && { tls: {} }) };
  if ('host' in server) return { ...common, ...server };
  return {
    ...common,
    sentinels: server.addresses,
    name: server.masterName,
    sentinelPassword: server.password,
    sentinelRetryStrategy: reconnectDelayMs,
    sentinelCommandTimeout: 1000,
    failoverDetector: true,
    // A master that is gone may never close the socket.
    disconnectTimeout: 100,
    ...(isTls && { sentinelTLS: {}, enableTLSForSentinelMode: true }),
  };
}

/** Receives `notify` messages over pub/sub. All topics share one channel, which is rejoined after each reconnect. */
export class Subscriber {
  private readonly subscriber: Redis;
  private readonly topics = new EventEmitter().setMaxListeners(0);

  /** `onMasterChange` is called when Sentinel has directed this connection to a different master. */
  constructor(
    location: RedisLocation,
    readonly channel: string,
    onMasterChange: () => void,
  ) {
    this.subscriber = new Redis({
      ...optionsOf(location),
      retryStrategy: reconnectDelayMs,
      autoResubscribe: false,
    });
    let known: string | undefined;
    this.subscriber.on('ready', () => {
      const { remoteAddress = '', remotePort = 0 } = this.subscriber.stream;
      const before = known;
      known = `${remoteAddress} ${remotePort}`;
      if ('masterName' in location.server && before !== undefined && before !== known) onMasterChange();
    });
    // The command connection already logs an outage.
    this.subscriber.on('error', () => undefined);
    this.subscriber.on('ready', () => void this.subscriber.subscribe(channel).catch(() => undefined));
    this.subscriber.on('message', (_channel: string, topic: string) => this.topics.emit(`topic:${topic}`));
  }

  watch(topic: string, listener: () => void): () => void {
    this.topics.on(`topic:${topic}`, listener);
    return () => this.topics.off(`topic:${topic}`, listener);
  }

  close(): void {
    this.subscriber.disconnect();
  }
}
