import { SqoinError } from '../util/errors.js';
import type { Store, Table } from './store.js';
import { versioned } from './versioned.js';

const MAX_ATTEMPTS = 50;

/** A table of JSON records that replicas can change concurrently, using compare-and-swap. */
export class Records<T> {
  private readonly table: Table;
  private readonly format = versioned<T>(1);

  constructor(store: Store, name: string, priority?: 'queue') {
    this.table = store.table(name, priority);
  }

  async get(id: string): Promise<T | undefined> {
    return this.format.decode(await this.table.get(id));
  }

  async list(): Promise<T[]> {
    const records = (await this.table.list()).map((row) => this.format.decode(row));
    return records.filter((record) => record !== undefined);
  }

  /** Returns false if a record with this id exists. */
  create(id: string, record: T): Promise<boolean> {
    return this.table.swap(id, undefined, this.format.encode(record));
  }

  /** Calls `change` again if another writer got there first. `change` returns undefined to remove the record. */
  async update<Next extends T | undefined>(
    id: string,
    change: (record: T | undefined) => Next | Promise<Next>,
  ): Promise<Next> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const row = await this.table.get(id);
      const record = this.format.decode(row);
      if (row !== undefined && record === undefined)
        throw new SqoinError(
          'WRONG_STATE',
          'a later release of Sqoin wrote this, so this one may not change it',
        );
      const next = await change(record);
      const nextRow = next === undefined ? undefined : this.format.encode(next);
      if (nextRow === row || (await this.table.swap(id, row, nextRow))) return next;
    }
    throw new SqoinError('BUSY', 'other writers keep changing this record; try again');
  }

  async remove(id: string): Promise<void> {
    await this.update(id, () => undefined);
  }
}
