import type { Table } from '../store.js';
import type { Connection } from './connection.js';

/** Rows are passed with a leading `=`, so that an empty row (`=`) differs from no row (the empty string). */
const SWAP = `
local row = redis.call('HGET', KEYS[1], ARGV[1])
if (row and '=' .. row or '') ~= ARGV[2] then return 0 end
if ARGV[3] == '' then redis.call('HDEL', KEYS[1], ARGV[1])
else redis.call('HSET', KEYS[1], ARGV[1], string.sub(ARGV[3], 2)) end
return 1`;

const marked = (row: string | undefined): string => (row === undefined ? '' : `=${row}`);

export class RedisTable implements Table {
  constructor(
    private readonly connection: Connection,
    private readonly name: string,
    private readonly evenIfFull: boolean,
  ) {}

  private get key(): string {
    return `${this.connection.prefix}table:${this.name}`;
  }

  async get(id: string): Promise<string | undefined> {
    return (await this.connection.send<string | null>(['HGET', this.key, id])) ?? undefined;
  }

  async list(): Promise<string[]> {
    return this.connection.send(['HVALS', this.key]);
  }

  async swap(id: string, expected: string | undefined, next: string | undefined): Promise<boolean> {
    const args = [id, marked(expected), marked(next)];
    const write = () => this.connection.evaluate(SWAP, [this.key], args, { evenIfFull: this.evenIfFull });
    return (await this.connection.durably(write)) === 1;
  }
}
