import type { Database, RootDatabase } from 'lmdb';
import { digest } from '../../json/digest.js';
import type { Table } from '../store.js';
import type { Writer } from './writer.js';

/** Keys are digests, since LMDB limits a key's length and bytes, and a name or an id may be anything. */
export class EmbeddedTable implements Table {
  private readonly prefix: string;

  constructor(
    private readonly root: RootDatabase,
    private readonly rows: Database<string, string>,
    private readonly writer: Writer,
    name: string,
  ) {
    this.prefix = digest(name);
  }

  get(id: string): Promise<string | undefined> {
    this.root.resetReadTxn();
    return Promise.resolve(this.rows.get(this.prefix + digest(id)));
  }

  list(): Promise<string[]> {
    this.root.resetReadTxn();
    const range = this.rows.getRange({ start: this.prefix, end: `${this.prefix}~` });
    return Promise.resolve([...range].map(({ value }) => value));
  }

  async swap(id: string, expected: string | undefined, next: string | undefined): Promise<boolean> {
    const key = this.prefix + digest(id);
    const isDone = await this.writer.transaction(() => {
      if (this.rows.get(key) !== expected) return false;
      if (next === undefined) this.rows.removeSync(key);
      else this.rows.putSync(key, next);
      return true;
    });
    if (isDone) await this.writer.flush();
    return isDone;
  }
}
