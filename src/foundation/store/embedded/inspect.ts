// A program that reads every table of the store in its argument. Damage may well crash it, which is why it runs apart.
import { open } from 'lmdb';
import { messageOf } from '../../util/errors.js';

try {
  const root = open({ path: process.argv[2], noSubdir: false, maxDbs: 64 });
  const names = [...root.getKeys()].map(String);
  const tables = new Map(names.map((name) => [name, root.openDB<Buffer>(name, { encoding: 'binary' })]));
  // One snapshot, since another process may be writing.
  const transaction = root.useReadTransaction();
  const countOf = (name: string) => tables.get(name)?.getCount({ transaction }) ?? 0;
  // Reading each value touches every page that is in use.
  for (const table of tables.values()) table.getRange({ transaction }).forEach(() => undefined);
  for (const name of ['documents', 'queue.values', 'queue.places', 'queue.lengths'])
    for (const { value } of tables.get(name)?.getRange({ transaction }) ?? []) JSON.parse(value.toString());
  const totals = tables.get('queue.totals')?.get('all', { transaction })?.toString() ?? '{"items":0}';
  const { items } = JSON.parse(totals) as { items: number };
  if (['queue.values', 'queue.places', 'queue.order'].some((name) => countOf(name) !== items))
    throw new Error(`it does not hold the ${items} queued requests that it should`);
} catch (error) {
  // LMDB's own errors are below 0. One of the system, such as a lack of permission, says nothing about the file.
  if (Number((error as { code?: unknown }).code) > 0) process.exit();
  // A parser's message would quote what is stored.
  process.stdout.write(error instanceof SyntaxError ? 'a stored value is garbled' : messageOf(error));
}
