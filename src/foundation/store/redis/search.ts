// Uses only the features that Redis 8, Redis Stack, Valkey and the hosted services all support: one index over
// hashes, FLOAT32 and COSINE, a TAG beside the vector, the vector in PARAMS, DIALECT 2, a LIMIT and no SORTBY.
import { codeOf, messageOf } from '../../util/errors.js';
import { warnRarely, type Log } from '../../telemetry/log.js';
import type { Embedding } from '../store.js';
import { vectorBytes, type Hit } from '../vectors.js';
import type { Connection } from './connection.js';

/** The field name includes the vector's length, so that embedders of different sizes never share an index. */
export const vectorField = (vector: Float32Array): string => `vector${vector.length}`;

const isRefusal = (error: unknown): boolean =>
  codeOf(error) === 'STORE_REFUSED' && !/LOADING|BUSY/.test(messageOf(error));

/** After Redis has refused to create or search an index, it is asked again this much later. */
const REFUSED_MS = 60_000;

export class VectorSearch {
  private hasModule: Promise<boolean> | undefined;
  private refusedUntil = 0;
  private readonly indexes = new Map<string, Promise<void>>();

  constructor(
    private readonly connection: Connection,
    private readonly database: number,
    private readonly log: Log,
  ) {}

  /** After a reconnect the server may have lost its indexes, or gained the module. */
  reset(): void {
    this.hasModule = undefined;
    this.refusedUntil = 0;
    this.indexes.clear();
  }

  async isAvailable(): Promise<boolean> {
    return Date.now() >= this.refusedUntil && (this.hasModule ??= this.probe());
  }

  async ensureIndex(prefix: string, vector: Float32Array): Promise<void> {
    await this.unlessRefused(() => this.indexOf(prefix, vector));
  }

  /** Returns undefined if the server does not search. */
  nearest(prefix: string, to: Embedding, count: number): Promise<Hit[] | undefined> {
    return this.unlessRefused(() => this.query(prefix, to, count));
  }

  /** A server may have the module and still refuse, because of an ACL, a limit on indexes or a lack of memory. */
  private async unlessRefused<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      return (await this.isAvailable()) ? await work() : undefined;
    } catch (error) {
      if (!isRefusal(error)) throw error;
      this.refusedUntil = Date.now() + REFUSED_MS;
      const message = 'Redis refuses to index or search vectors, so they are searched in process';
      warnRarely(this.log, 'redis search', { reason: messageOf(error) }, message);
      return undefined;
    }
  }

  private async indexOf(prefix: string, vector: Float32Array): Promise<string> {
    const name = `${prefix}index${vector.length}`;
    let created = this.indexes.get(name);
    if (!created) this.indexes.set(name, (created = this.create(name, prefix, vector)));
    await created;
    return name;
  }

  private async query(prefix: string, { partition, vector }: Embedding, count: number): Promise<Hit[]> {
    const query = async () =>
      this.connection.send<[number, ...(string | string[] | null)[]]>([
        ...['FT.SEARCH', await this.indexOf(prefix, vector)],
        `(@partition:{${partition}})=>[KNN ${count} @${vectorField(vector)} $query AS distance]`,
        ...['PARAMS', '2', 'query', vectorBytes(vector), 'RETURN', '2', 'distance', 'at'],
        ...['LIMIT', '0', String(count), 'DIALECT', '2'],
      ]);
    const [, ...rows] = await query().catch((error: unknown) => {
      // FLUSHALL drops indexes without dropping the connection.
      if (!isRefusal(error) || !/index/i.test(messageOf(error))) throw error;
      this.indexes.clear();
      return query();
    });

    const hits: Hit[] = [];
    for (let row = 0; row < rows.length; row += 2) {
      const [key, fields] = [rows[row], rows[row + 1]];
      if (typeof key !== 'string' || !Array.isArray(fields)) continue;
      const numberAt = (name: string) => Number(fields[fields.indexOf(name) + 1]);
      hits.push({ id: key.slice(prefix.length), at: numberAt('at'), distance: numberAt('distance') });
    }
    return hits.sort((a, b) => a.distance - b.distance);
  }

  private async probe(): Promise<boolean> {
    let reason = 'search works only in database 0';
    try {
      if (this.database === 0) {
        await this.connection.send(['FT._LIST']);
        return true;
      }
    } catch (error) {
      if (!isRefusal(error)) {
        this.hasModule = undefined;
        throw error;
      }
      // Redis 8 counts this command as administrative, so an ACL may deny it and still allow searches.
      if (/NOPERM/.test(messageOf(error))) return true;
      reason = messageOf(error).trim();
    }
    this.log.warn(
      { reason },
      'This Redis has no search module, so vectors are searched in process. Use Redis 8 for search in the server',
    );
    return false;
  }

  private async create(name: string, prefix: string, vector: Float32Array): Promise<void> {
    try {
      await this.connection.send([
        ...['FT.CREATE', name, 'ON', 'HASH', 'PREFIX', '1', prefix, 'SCHEMA', 'partition', 'TAG'],
        ...[vectorField(vector), 'VECTOR', 'FLAT', '6', 'TYPE', 'FLOAT32'],
        ...['DIM', String(vector.length), 'DISTANCE_METRIC', 'COSINE'],
      ]);
    } catch (error) {
      if (/already exists/i.test(messageOf(error))) return;
      this.indexes.delete(name);
      throw error;
    }
  }
}
