import { EventEmitter } from 'node:events';
import { Redis, type RedisOptions } from 'ioredis';
import { reconnectDelayMs } from './connection.js';
import type { Location } from './location.js';

function optionsOf({ place, isTls, username, password }: Location): RedisOptions {
  const common = { username, password, ...(isTls && { tls: {} }) };
  if ('host' in place) return { ...common, ...place };
  return {
    ...common,
    sentinels: place.addresses,
    name: place.masterName,
    sentinelPassword: place.password,
    sentinelRetryStrategy: reconnectDelayMs,
    sentinelCommandTimeout: 1000,
    failoverDetector: true,
    // A master that is gone may never close the socket.
    disconnectTimeout: 100,
    ...(isTls && { sentinelTLS: {}, enableTLSForSentinelMode: true }),
  };
}

/** The long-lived subscription. Topics travel as messages on one channel, which is joined again after each reconnect. */
export class Notices {
  private readonly subscriber: Redis;
  private readonly topics = new EventEmitter().setMaxListeners(0);

  /** `onMove` hears when Sentinel has led to another master. */
  constructor(
    location: Location,
    readonly channel: string,
    onMove: () => void,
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
      if ('masterName' in location.place && before !== undefined && before !== known) onMove();
    });
    // The command connection reports an outage; once is enough.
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
