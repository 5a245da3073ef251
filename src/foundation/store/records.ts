import { SqoinError } from '../util/errors.js';
import type { Store, Table } from './store.js';
import { versioned, type Format } from './versioned.js';

const MAX_ATTEMPTS = 50;

/** A table of plain data, which replicas may change at the same time. */
export class Records<T> {
  private readonly table: Table;
  private readonly format: Format<T> = versioned<T>(1);

  constructor(store: Store, name: string) {
    this.table = store.table(name);
  }

  async get(id: string): Promise<T | undefined> {
    return this.format.decode(await this.table.get(id));
  }

  async list(): Promise<T[]> {
    return (await this.table.list()).flatMap((row) => {
      const record = this.format.decode(row);
      return record === undefined ? [] : [record];
    });
  }

  /** False if the id is taken. */
  create(id: string, record: T): Promise<boolean> {
    return this.table.swap(id, undefined, this.format.encode(record));
  }

  /** `change` runs again if another came between. It removes the record by giving undefined. */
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
    throw new SqoinError('BUSY', 'others keep changing this; try again');
  }

  async remove(id: string): Promise<void> {
    await this.update(id, () => undefined);
  }
}
