import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorReply, RESP_TYPES, createClient } from 'redis';
import { withDeadline } from '../../util/deadline.js';
import { SqoinError, messageOf } from '../../util/errors.js';
import type { TcpAddress } from '../../http/address.js';
import { warnRarely, type Log } from '../../telemetry/log.js';
import { STORE_FORMAT } from '../store.js';
import type { RedisLocation, Sentinels } from './location.js';
import { findMaster, isStillMaster, socketTo } from './sentinel.js';

export const keyPrefix = (application: string | undefined): string =>
  `sqoin:v${STORE_FORMAT}:${application === undefined ? '' : `app:${application}:`}`;

const COMMAND_TIMEOUT_MS = 3000;
const FIRST_CONNECT_MS = 2000;
const REPLICA_WAIT_MS = 1000;

export const reconnectDelayMs = (attempt: number): number => Math.min(50 * 2 ** attempt, 1000);

type Argument = string | Buffer;
type Client = ReturnType<typeof clientFor>;

function clientFor(address: TcpAddress, { isTls, username, password, database }: RedisLocation) {
  const socket = socketTo(address, isTls);
  return createClient({ username, password, database, socket, RESP: 2, disableOfflineQueue: true });
}

const noReply = () => new Error(`no reply within ${COMMAND_TIMEOUT_MS} ms`);

/** Sends commands to Redis. While Redis is unreachable they fail at once, and it reconnects in the background. */
export class Connection {
  private client: Client | undefined;
  private address: TcpAddress | undefined;
  private lastCheck = Promise.resolve();
  private nextCheck: Promise<void> | undefined;
  private problem = 'not connected yet';
  private isClosed = false;
  private readonly events = new EventEmitter();
  /** Runs after each connect, because the server may have been replaced and have different modules or indexes. */
  onConnect: () => void = () => undefined;

  constructor(
    private readonly location: RedisLocation,
    /** The prefix of every key. */
    readonly prefix: string,
    private readonly log: Log,
  ) {
    void this.connect();
  }

  /** Waits briefly for the first connection attempt, so that a healthy Redis is in use from the first request. */
  async waitForFirstAttempt(): Promise<void> {
    await once(this.events, 'attempt', { signal: AbortSignal.timeout(FIRST_CONNECT_MS) }).catch(
      () => undefined,
    );
  }

  async send<Reply>(command: readonly Argument[], { binary = false } = {}): Promise<Reply> {
    const { client } = this;
    if (!client) throw new SqoinError('STORE_UNAVAILABLE', `Redis: ${this.problem}`);
    const options = binary ? { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } } : undefined;
    try {
      return await withDeadline(COMMAND_TIMEOUT_MS, noReply, () =>
        client.sendCommand<Reply>(command, options),
      );
    } catch (cause) {
      const isRefusal = cause instanceof ErrorReply;
      // A frozen Redis keeps its socket open, and so does a master that became a replica, so reconnect explicitly.
      if (!isRefusal || cause.message.includes('READONLY')) this.abandon(client, cause);
      throw new SqoinError(isRefusal ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE', `Redis: ${messageOf(cause)}`, {
        cause,
      });
    }
  }

  evaluate<Reply>(script: string, keys: readonly string[], args: readonly Argument[]): Promise<Reply> {
    return this.send(['EVAL', script, String(keys.length), ...keys, ...args]);
  }

  /** Runs `write`. Under Sentinel, it also waits until a replica, if any, has the write, to survive a failover. */
  async durably<T>(write: () => Promise<T>): Promise<T> {
    const { client, location } = this;
    const result = await write();
    if ('host' in location.server) return result;
    await this.replicated(location.server);
    if (this.client !== client) throw new SqoinError('STORE_UNAVAILABLE', 'Redis: the master has changed');
    return result;
  }

  private replicated(sentinels: Sentinels): Promise<void> {
    // WAIT blocks the connection, so all writes that arrive during one check share the next check.
    return (this.nextCheck ??= this.lastCheck.then(() => {
      this.nextCheck = undefined;
      const check = this.checkReplicated(sentinels);
      this.lastCheck = check.catch(() => undefined);
      return check;
    }));
  }

  /** Drops the connection when the master has moved, because the old master may still be accepting writes. */
  reconnect(): void {
    if (this.client) this.abandon(this.client, new Error('the master has changed'));
  }

  close(): void {
    this.isClosed = true;
    if (this.client?.isOpen) this.client.destroy();
  }

  private async checkReplicated(sentinels: Sentinels): Promise<void> {
    const { address } = this;
    const [role, , replicas] = await this.send<[string, number, unknown[]]>(['ROLE']);
    const isAlone = role === 'master' && replicas.length === 0;
    if (!isAlone && (await this.send<number>(['WAIT', '1', String(REPLICA_WAIT_MS)])) === 0)
      throw new SqoinError(
        'STORE_UNAVAILABLE',
        `Redis: no replica took the write within ${REPLICA_WAIT_MS} ms`,
      );
    if (!address || !(await isStillMaster(address, sentinels, this.location.isTls)))
      throw new SqoinError(
        'STORE_UNAVAILABLE',
        'Redis: a failover is under way, or most Sentinels do not answer',
      );
  }

  private async connect(): Promise<void> {
    for (let attempt = 0; !this.isClosed; attempt++) {
      this.client = await this.dial(attempt).catch((error: unknown) => {
        this.reportProblem(error);
        return undefined;
      });
      if (this.client) this.onConnect();
      this.events.emit('attempt');
      if (this.client) break;
      await sleep(reconnectDelayMs(attempt), undefined, { ref: false });
    }
    if (this.isClosed) this.close();
  }

  private async dial(attempt: number): Promise<Client> {
    const { server, isTls } = this.location;
    this.address = 'host' in server ? server : await findMaster(server, isTls, attempt);
    const client = clientFor(this.address, this.location);
    client.on('error', (error: unknown) => this.abandon(client, error));
    try {
      await withDeadline(COMMAND_TIMEOUT_MS, noReply, async () => {
        await client.connect();
        if ('host' in server) await client.ping();
        else if ((await client.role())?.role !== 'master') throw new Error('Sentinel names a replica');
      });
      return client;
    } catch (error) {
      if (client.isOpen) client.destroy();
      throw error;
    }
  }

  private abandon(client: Client, error: unknown): void {
    if (client !== this.client || this.isClosed) return;
    this.client = undefined;
    this.reportProblem(error);
    if (client.isOpen) client.destroy();
    void this.connect();
  }

  private reportProblem(error: unknown): void {
    this.problem = messageOf(error);
    warnRarely(this.log, 'redis', { error: this.problem }, 'Redis is unreachable; live traffic continues');
  }
}
