// Uses only the features that Redis 8, Redis Stack, Valkey and the hosted services all support: one index over
// hashes, FLOAT32 and COSINE, a TAG beside the vector, the vector in PARAMS, DIALECT 2, a LIMIT and no SORTBY.
import { codeOf, messageOf } from '../../util/errors.js';
import type { Log } from '../../telemetry/log.js';
import type { Embedding } from '../store.js';
import { vectorBytes, type Hit } from '../vectors.js';
import type { Connection } from './connection.js';

/** The field name includes the vector's length, so that embedders of different sizes never share an index. */
export const vectorField = (vector: Float32Array): string => `vector${vector.length}`;

export class VectorSearch {
  private available: Promise<boolean> | undefined;
  private readonly indexes = new Map<string, Promise<void>>();

  constructor(
    private readonly connection: Connection,
    private readonly database: number,
    private readonly log: Log,
  ) {}

  /** After a reconnect the server may have lost its indexes, or gained the module. */
  reset(): void {
    this.available = undefined;
    this.indexes.clear();
  }

  isAvailable(): Promise<boolean> {
    return (this.available ??= this.probe());
  }

  async ensureIndex(prefix: string, vector: Float32Array): Promise<string> {
    const name = `${prefix}index${vector.length}`;
    let created = this.indexes.get(name);
    if (!created) this.indexes.set(name, (created = this.create(name, prefix, vector)));
    await created;
    return name;
  }

  async nearest(prefix: string, { partition, vector }: Embedding, count: number): Promise<Hit[]> {
    const query = async () =>
      this.connection.send<[number, ...(string | string[] | null)[]]>([
        ...['FT.SEARCH', await this.ensureIndex(prefix, vector)],
        `(@partition:{${partition}})=>[KNN ${count} @${vectorField(vector)} $query AS distance]`,
        ...['PARAMS', '2', 'query', vectorBytes(vector), 'RETURN', '2', 'distance', 'at'],
        ...['LIMIT', '0', String(count), 'DIALECT', '2'],
      ]);
    const [, ...rows] = await query().catch((error: unknown) => {
      // FLUSHALL drops indexes without dropping the connection.
      if (codeOf(error) !== 'STORE_REFUSED' || !/index/i.test(messageOf(error))) throw error;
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
      if (codeOf(error) !== 'STORE_REFUSED' || /LOADING|BUSY/.test(messageOf(error))) {
        this.available = undefined;
        throw error;
      }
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
