import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorReply, RESP_TYPES, createClient } from 'redis';
import { withDeadline } from '../../util/deadline.js';
import { SqoinError, messageOf } from '../../util/errors.js';
import type { TcpAddress } from '../../http/address.js';
import { warnRarely, type Log } from '../../telemetry/log.js';
import { STORE_FORMAT } from '../store.js';
import type { Location, Sentinels } from './location.js';
import { findMaster, isStillMaster, socketTo } from './sentinel.js';

export const keyPrefix = (application: string | undefined): string =>
  `sqoin:v${STORE_FORMAT}:${application === undefined ? '' : `app:${application}:`}`;

const COMMAND_TIMEOUT_MS = 3000;
const FIRST_CONNECT_MS = 2000;
const REPLICA_WAIT_MS = 1000;

export const reconnectDelayMs = (attempt: number): number => Math.min(50 * 2 ** attempt, 1000);

type Argument = string | Buffer;
type Client = ReturnType<typeof clientFor>;

function clientFor(address: TcpAddress, { isTls, username, password, database }: Location) {
  const socket = socketTo(address, isTls);
  return createClient({ username, password, database, socket, RESP: 2, disableOfflineQueue: true });
}

const noReply = () => new Error(`no reply within ${COMMAND_TIMEOUT_MS} ms`);

/** The connection for commands. While Redis is away they fail at once, and it reconnects by itself. */
export class Connection {
  private client: Client | undefined;
  private address: TcpAddress | undefined;
  private lastCheck = Promise.resolve();
  private nextCheck: Promise<void> | undefined;
  private problem = 'not connected yet';
  private isClosed = false;
  private readonly events = new EventEmitter();
  /** Called after each connect: a Redis that comes back may be another one. */
  onConnect: () => void = () => undefined;

  constructor(
    private readonly location: Location,
    /** Of every key. */
    readonly prefix: string,
    private readonly log: Log,
  ) {
    void this.connect();
  }

  /** Gives the first connect a moment, so that a healthy Redis is in use from the first request. */
  async settle(): Promise<void> {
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
      // A frozen Redis keeps its socket open, and so does a master that has become a replica.
      if (!isRefusal || cause.message.includes('READONLY')) this.abandon(client, cause);
      throw new SqoinError(isRefusal ? 'STORE_REFUSED' : 'STORE_UNAVAILABLE', `Redis: ${messageOf(cause)}`, {
        cause,
      });
    }
  }

  evaluate<Reply>(script: string, keys: readonly string[], args: readonly Argument[]): Promise<Reply> {
    return this.send(['EVAL', script, String(keys.length), ...keys, ...args]);
  }

  /** Under Sentinel, resolves only when the write would outlive a failover, if there is a replica for one. */
  async durably<T>(write: () => Promise<T>): Promise<T> {
    const { client, location } = this;
    const result = await write();
    if ('host' in location.place) return result;
    await this.replicated(location.place);
    if (this.client !== client) throw new SqoinError('STORE_UNAVAILABLE', 'Redis: the master has changed');
    return result;
  }

  private replicated(sentinels: Sentinels): Promise<void> {
    // WAIT holds up the connection, so all who come during one check share the next.
    return (this.nextCheck ??= this.lastCheck.then(() => {
      this.nextCheck = undefined;
      const check = this.checkReplicated(sentinels);
      this.lastCheck = check.catch(() => undefined);
      return check;
    }));
  }

  /** For news that the master has moved, which the old one may not have had yet. */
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
        this.note(error);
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
    const { place, isTls } = this.location;
    this.address = 'host' in place ? place : await findMaster(place, isTls, attempt);
    const client = clientFor(this.address, this.location);
    client.on('error', (error: unknown) => this.abandon(client, error));
    try {
      await withDeadline(COMMAND_TIMEOUT_MS, noReply, async () => {
        await client.connect();
        if ('host' in place) await client.ping();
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
    this.note(error);
    if (client.isOpen) client.destroy();
    void this.connect();
  }

  private note(error: unknown): void {
    this.problem = messageOf(error);
    warnRarely(this.log, 'redis', { error: this.problem }, 'Redis is out of reach; live traffic goes on');
  }
}
