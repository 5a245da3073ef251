// Compares `sqoin transform` with Polars and with a plain Python loop, by the CPU time of whole processes.
import { execFileSync } from 'node:child_process';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findPolars } from '../../scripts/tools.js';
import { newFolder, start } from '../processes.js';
import { checkTarget, column, number, ratios, spread, table } from '../report.js';

const SQOIN = fileURLToPath(new URL('../../bin/sqoin', import.meta.url));
const PEERS = fileURLToPath(new URL('../workload/tables.py', import.meta.url));
const ROWS = 1_000_000;
const MORE_ROWS = 4 * ROWS;

const MAPPING = {
  fields: [
    { target: 'id', source: 'order_no' },
    { target: 'email', source: 'mail' },
    { target: 'city', source: 'town' },
    { target: 'country', source: 'land' },
    { target: 'status', source: 'state' },
    { target: 'orderedOn', source: 'day' },
    { target: 'quantity', source: 'qty', type: 'integer' },
    { target: 'price', source: 'unit_price', type: 'number' },
    { target: 'name', expr: "first + ' ' + last" },
  ],
};

const FIRST = ['Ada', 'Alan', 'Grace', 'Edsger', 'Barbara', 'José', 'Donald'];
const LAST = ['King', 'Turing', 'Hopper', 'Dijkstra', 'Liskov', 'Knuth', 'Müller', 'Ritchie', 'Lamport'];
const PLACES = ['London,GB', 'Zürich,CH', '"Washington, D.C.",US', 'Lyon,FR', 'Osaka,JP'];
const STATES = ['open', 'paid', 'shipped'];

function writeOrders(file, count) {
  const pick = (values, row) => values[row % values.length];
  const line = (row) =>
    [
      `A${1e7 + row}`,
      pick(FIRST, row),
      pick(LAST, row),
      `user${row}@example.com`,
      pick(PLACES, row),
      pick(STATES, row),
      `2024-0${1 + (row % 9)}-${10 + (row % 19)}`,
      1 + (row % 97),
      (((row * 7919) % 100_000) / 100).toFixed(2),
    ].join();
  writeFileSync(file, 'order_no,first,last,mail,town,land,state,day,qty,unit_price\n');
  for (let first = 0; first < count; first += 10_000)
    appendFileSync(file, Array.from({ length: 10_000 }, (_, row) => `${line(first + row)}\n`).join(''));
}

export async function files({ rounds }) {
  const folder = newFolder();
  const at = (name) => join(folder, name);
  const env = { PYTHONPATH: await findPolars(), POLARS_MAX_THREADS: '1' };
  writeFileSync(at('mapping.json'), JSON.stringify(MAPPING));
  writeOrders(at('orders.csv'), ROWS);
  writeOrders(at('more.csv'), MORE_ROWS);

  const measure = async (...command) => {
    const run = start('python3', [PEERS, 'measure', ...command], { env });
    await run.ended;
    if (run.child.exitCode !== 0) throw new Error(`${command.join(' ')} failed:\n${run.output}`);
    return JSON.parse(run.output.trim().split('\n').at(-1));
  };
  const sqoin = (input, output) =>
    measure(SQOIN, 'transform', '--mapping', at('mapping.json'), '--out', at(output), at(input));
  const peer = (name, output) => measure('python3', PEERS, name, at('orders.csv'), at(output));

  const rows = [];
  for (const format of ['jsonl', 'csv', 'parquet']) {
    // Python's standard library cannot write Parquet.
    const peers = format === 'parquet' ? ['polars'] : ['polars', 'loop'];
    const turns = { sqoin: [], polars: [], loop: [] };
    for (let round = 0; round < rounds; round++) {
      turns.sqoin.push(await sqoin('orders.csv', `sqoin.${format}`));
      for (const name of peers) turns[name].push(await peer(name, `${name}.${format}`));
    }
    const outputs = ['sqoin', ...peers].map((name) => at(`${name}.${format}`));
    execFileSync('python3', [PEERS, 'compare', String(ROWS), ...outputs], {
      env: { ...process.env, ...env },
    });

    const peak = Math.max(...column(turns.sqoin, 'megabytes'));
    const larger = await sqoin('more.csv', `sqoin.${format}`);
    const againstPolars = ratios(turns.sqoin, turns.polars, 'seconds');
    rows.push([
      format,
      ...Object.values(turns).map((all) => (all.length > 0 ? spread(column(all, 'seconds')) : '')),
      spread(againstPolars),
      ...[peak, larger.megabytes, turns.polars[0].megabytes].map(number),
    ]);
    if (format !== 'parquet')
      checkTarget(`CPU against Polars, CSV to ${format}`, againstPolars, { atMost: 7 });
    checkTarget(`Peak memory with four times the rows, ${format}`, larger.megabytes / peak, { atMost: 1.15 });
  }
  const cpu = ['Sqoin, CPU s', 'Polars, CPU s', 'Python loop, CPU s', 'Sqoin ÷ Polars'];
  const memory = ['Sqoin, peak MB', 'With 4 million rows', 'Polars, peak MB'];
  table('A million CSV rows', ['Output', ...cpu, ...memory], rows);
}
