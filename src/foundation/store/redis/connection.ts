import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorReply, RESP_TYPES } from 'redis';
import { withDeadline } from '../../util/deadline.js';
import { SqoinError, codeOf, messageOf } from '../../util/errors.js';
import { warnRarely, type Log } from '../../telemetry/log.js';
import { STORE_FORMAT } from '../store.js';
import { COMMAND_TIMEOUT_MS, hangUp, noReply, reconnectDelayMs, type Master } from './client.js';
import { MasterFinder, movedTo } from './cluster.js';
import type { RedisLocation } from './location.js';
import { SentinelFinder } from './sentinel.js';

/** An ACL pattern for the start of this prefix covers an application's keys and its channel, in a cluster too. */
export const keyPrefix = (application: string | undefined): string =>
  `sqoin:v${STORE_FORMAT}:${application === undefined ? '' : `app:${application}:`}`;

const FIRST_CONNECT_MS = 2000;
const REPLICA_WAIT_MS = 1000;
const REDIRECT_RETRY_MS = 50;

/**
 * Redis refuses a script for lack of memory only at its first write, and it never refuses a DEL. Unlike the script
 * flag `allow-oom`, this works before Redis 7.
 */
const EVEN_IF_FULL = `redis.call('DEL', KEYS[#KEYS])\n`;

/** With these replies, a Redis that stays connected refuses everybody's writes for a time. */
const REFUSING_WRITES = /\b(NOREPLICAS|MISCONF|LOADING|BUSY)\b/;

type Argument = string | Buffer;

const unavailable = (problem: string, cause?: unknown) =>
  new SqoinError('STORE_UNAVAILABLE', `Redis: ${problem}`, { cause });

/** Sends commands to Redis. While Redis is unreachable they fail at once, and it reconnects in the background. */
export class Connection {
  private readonly finder: MasterFinder | SentinelFinder;
  private readonly hashTag: string;
  private master: Master | undefined;
  private knownPrefix: string | undefined;
  /** The first attempt to reach the node that a cluster has redirected to. Commands wait for it. */
  private redirecting: Promise<void> | undefined;
  private disturbedAt = 0;
  private lastCheck = Promise.resolve();
  private nextCheck: Promise<void> | undefined;
  private problem = 'not connected yet';
  private isClosed = false;
  private readonly events = new EventEmitter();
  /** Runs after each connect, because the server may have been replaced and have different modules or indexes. */
  onConnect: (master: Master) => void = () => undefined;

  constructor(
    location: RedisLocation,
    private readonly application: string | undefined,
    private readonly log: Log,
  ) {
    const { server } = location;
    this.hashTag = `{${application ?? 'sqoin'}}`;
    this.finder =
      'masterName' in server
        ? new SentinelFinder(server, location)
        : new MasterFinder(server, location, this.hashTag);
    void this.connect();
  }

  /** The prefix of every key. It is known only once a server has said whether it is part of a cluster. */
  get prefix(): string {
    if (this.knownPrefix === undefined) throw unavailable(this.problem);
    return this.knownPrefix;
  }

  get isCluster(): boolean {
    return this.master?.isCluster ?? false;
  }

  /** How long Redis has been serving this connection without a break. */
  get stableForMs(): number {
    return this.master ? Date.now() - this.disturbedAt : 0;
  }

  /** Waits briefly for a connection attempt to end, so that a healthy Redis is in use from the first request. */
  async waitForAttempt(): Promise<void> {
    await once(this.events, 'attempt', { signal: AbortSignal.timeout(FIRST_CONNECT_MS) }).catch(
      () => undefined,
    );
  }

  async send<Reply>(command: readonly Argument[], { binary = false } = {}): Promise<Reply> {
    const options = binary ? { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } } : undefined;
    const giveUpAt = Date.now() + COMMAND_TIMEOUT_MS;
    for (;;) {
      if (this.redirecting) await this.redirecting;
      const { master } = this;
      if (!master) throw unavailable(this.problem);
      try {
        return await withDeadline(COMMAND_TIMEOUT_MS, noReply, () =>
          master.client.sendCommand<Reply>(command, options),
        );
      } catch (cause) {
        this.throwUnlessRedirect(master, cause);
        if (Date.now() > giveUpAt)
          throw unavailable("the cluster is moving Sqoin's slot to another node", cause);
      }
      await sleep(REDIRECT_RETRY_MS);
    }
  }

  /** Returns undefined if Redis refuses the command. */
  sendIfAllowed<Reply>(command: readonly Argument[]): Promise<Reply | undefined> {
    return this.send<Reply>(command).catch((error: unknown) => {
      if (codeOf(error) === 'STORE_REFUSED') return undefined;
      throw error;
    });
  }

  /**
   * Runs a script. Its last key is one that never exists. A cluster refuses a script with a missing key while the
   * slot is being moved, so the script cannot fail halfway, at a key that it did not declare and that has moved.
   */
  evaluate<Reply>(
    script: string,
    keys: readonly string[],
    args: readonly Argument[],
    { evenIfFull = false } = {},
  ): Promise<Reply> {
    const source = evenIfFull ? EVEN_IF_FULL + script : script;
    return this.send(['EVAL', source, String(keys.length + 1), ...keys, `${this.prefix}absent`, ...args]);
  }

  /** Runs `write`. Under Sentinel or in a cluster, it also waits until a replica, if any, has it, to survive a failover. */
  async durably<T>(write: () => Promise<T>): Promise<T> {
    const result = await write();
    const { master } = this;
    if (this.finder instanceof MasterFinder && master?.isCluster === false) return result;
    await this.replicated();
    if (this.master !== master) throw unavailable('the master has changed');
    return result;
  }

  /** Drops the connection when the master has moved, because the old master may still be accepting writes. */
  reconnect(): void {
    if (this.master) this.abandon(this.master, new Error('the master has changed'));
  }

  close(): void {
    this.isClosed = true;
    if (this.master) hangUp(this.master.client);
  }

  /** A command that was redirected has not run, so it is safe to send again. */
  private throwUnlessRedirect(master: Master, cause: unknown): void {
    // A frozen Redis keeps its socket open, and so does a master that has lost its role, so reconnect explicitly.
    if (!(cause instanceof ErrorReply) || /READONLY|^CLUSTERDOWN/.test(cause.message)) {
      this.abandon(master, cause);
      throw unavailable(messageOf(cause), cause);
    }
    if (REFUSING_WRITES.test(cause.message)) this.disturbedAt = Date.now();
    const target = movedTo(cause, master.address);
    if (!master.isCluster || !(target ?? /^(ASK|TRYAGAIN) /.test(cause.message))) {
      const advice = /^(MOVED|CROSSSLOT) /.test(cause.message) ? '; use a redis+cluster:// URL' : '';
      throw new SqoinError('STORE_REFUSED', `Redis: ${cause.message}${advice}`, { cause });
    }
    this.disturbedAt = Date.now();
    if (!target || master !== this.master || !(this.finder instanceof MasterFinder)) return;
    this.finder.noteRedirect(target);
    this.master = undefined;
    // The commands in flight are left to get their own replies, so that each is known to have run or not.
    setTimeout(() => hangUp(master.client), COMMAND_TIMEOUT_MS).unref();
    master.client.unref();
    this.redirecting = this.waitForAttempt().finally(() => (this.redirecting = undefined));
    void this.connect();
  }

  private replicated(): Promise<void> {
    // WAIT blocks the connection, so all writes that arrive during one check share the next check.
    return (this.nextCheck ??= this.lastCheck.then(() => {
      this.nextCheck = undefined;
      const check = this.checkReplicated();
      this.lastCheck = check.catch(() => undefined);
      return check;
    }));
  }

  private async checkReplicated(): Promise<void> {
    const { master, finder } = this;
    if (master?.isProxy) return;
    const [role, , replicas] = await this.send<[string, number, unknown[]]>(['ROLE']);
    const isAlone = role === 'master' && replicas.length === 0;
    if (!isAlone && (await this.send<number>(['WAIT', '1', String(REPLICA_WAIT_MS)])) === 0)
      throw unavailable(`no replica took the write within ${REPLICA_WAIT_MS} ms`);
    if (finder instanceof SentinelFinder && !(master && (await finder.isStillMaster(master.address))))
      throw unavailable('a failover is under way, or most Sentinels do not answer');
  }

  private async connect(): Promise<void> {
    for (let attempt = 0; !this.isClosed; attempt++) {
      const master = await this.finder.connect(attempt).catch((error: unknown) => this.reportProblem(error));
      if (master) this.adopt(master);
      this.events.emit('attempt');
      if (master) break;
      await sleep(reconnectDelayMs(attempt), undefined, { ref: false });
    }
    if (this.isClosed) this.close();
  }

  private adopt(master: Master): void {
    this.master = master;
    this.disturbedAt = Date.now();
    this.knownPrefix = keyPrefix(this.application) + (master.isCluster ? `${this.hashTag}:` : '');
    master.client.on('error', (error: unknown) => this.abandon(master, error));
    if (!this.isClosed) this.onConnect(master);
  }

  private abandon(master: Master, error: unknown): void {
    if (master !== this.master || this.isClosed) return;
    this.master = undefined;
    this.reportProblem(error);
    hangUp(master.client);
    void this.connect();
  }

  private reportProblem(error: unknown): undefined {
    this.problem = messageOf(error);
    warnRarely(this.log, 'redis', { error: this.problem }, 'Redis is unreachable; live traffic continues');
  }
}
