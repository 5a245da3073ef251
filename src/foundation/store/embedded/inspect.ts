// Reads every table of the store in argv[2] and prints any damage. Damage can crash it, so it is its own process.
import { open } from 'lmdb';
import { messageOf } from '../../util/errors.js';

try {
  const root = open({ path: process.argv[2], noSubdir: false, maxDbs: 64 });
  const names = [...root.getKeys()].map(String);
  const tables = new Map(names.map((name) => [name, root.openDB<Buffer>(name, { encoding: 'binary' })]));
  // All reads use one snapshot, because another process may be writing.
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
  // LMDB's own error codes are negative. A system error, such as a missing permission, does not mean damage.
  if (Number((error as { code?: unknown }).code) > 0) process.exit();
  // The JSON parser's message is not printed, because it would quote stored data.
  process.stdout.write(error instanceof SyntaxError ? 'a stored value is garbled' : messageOf(error));
}
