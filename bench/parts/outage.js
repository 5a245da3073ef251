// Measures how the cost of an outage answer grows with the number of recordings.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { newStore, RENAME_ROUTE, STORES, startSqoin, startUpstream } from '../contenders.js';
import { runRounds } from '../load.js';
import { CORES, freePort, megabytes, start, stopAll } from '../processes.js';
import { checkTarget, column, number, ratios, spread, table } from '../report.js';

const SEED = fileURLToPath(new URL('../seed.js', import.meta.url));
const [FEW, MANY] = [10_000, 100_000];

/** One caller has made all the recordings, which is the worst case for a search. */
async function startWith(count, store) {
  const absent = { url: `http://127.0.0.1:${await freePort()}` };
  // With a higher threshold, a record that has never been seen would get no prediction.
  const fallback = { minConfidence: 0 };
  const config = {
    store: store.location,
    fallback,
    recording: { maxBytes: 4 * 2 ** 30 },
    routes: [RENAME_ROUTE],
  };
  const sqoin = await startSqoin(absent, config);
  const seeding = start(process.execPath, [SEED, sqoin.file, absent.url, count], { cores: CORES });
  await seeding.ended;
  const [recorded, seedingCpu] = seeding.output.split(' ').map(Number);
  assert.equal(recorded, count, seeding.output);
  const costs = [store.bytes() / 1000, seedingCpu, store.cpu()].map((cost) => number(cost / count));
  return Object.assign(sqoin, { costs });
}

export async function outage({ stores = STORES, ...timing }) {
  for (const kind of stores) {
    const { location } = await newStore(kind);
    const live = await startSqoin(await startUpstream(), { store: location, routes: [RENAME_ROUTE] });
    const filled = [];
    for (const count of [FEW, MANY]) filled.push([count, await startWith(count, await newStore(kind))]);
    table(
      `Each recording of 1 KB: ${kind}`,
      ['Among', 'KB in the store', "Sqoin's CPU, µs", "Redis's CPU, µs"],
      filled.map(([count, { costs }]) => [number(count), ...costs]),
    );
    const contenders = { live: { ...live, load: { count: FEW } } };
    for (const [count, sqoin] of filled) {
      const ask = (id) =>
        fetch(`${sqoin.url}/users/${id}`, { headers: { authorization: 'Bearer benchmark-caller' } });
      const modes = await Promise.all(
        [1, count + 1].map(async (id) => (await ask(id)).headers.get('x-sqoin-mode')),
      );
      assert.deepEqual(modes, ['cached', 'predicted']);
      // A prime step spreads the requests over the whole store, and not only its first pages.
      contenders[`cached, ${number(count)}`] = { ...sqoin, load: { count, step: 7919 } };
      contenders[`predicted, ${number(count)}`] = { ...sqoin, load: { first: count + 1 } };
    }
    for (const connections of [1, 32]) {
      const turns = await runRounds(contenders, {
        ...timing,
        path: '/users/#',
        connections,
        isWarm: connections > 1,
      });
      const rows = Object.entries(turns).map(([name, own]) => [
        name,
        ...['perSecond', 'p50', 'p99', 'cpu'].map((figure) => spread(column(own, figure))),
        number(megabytes(contenders[name].pid, 'RssAnon')),
      ]);
      const title = `${kind}, ${connections} at once`;
      table(`Outage answers: ${title}`, ['', 'Requests/s', 'p50, ms', 'p99, ms', 'CPU, µs', 'Own MB'], rows);
      for (const mode of ['cached', 'predicted']) {
        const [few, many] = [FEW, MANY].map((count) => turns[`${mode}, ${number(count)}`]);
        checkTarget(`p99 ${mode} against live: ${title}`, ratios(many, turns.live, 'p99'), { atMost: 5 });
        checkTarget(`p99 ${mode} at ten times the recordings: ${title}`, ratios(many, few, 'p99'), {
          atMost: 2,
        });
      }
    }
    await stopAll();
  }
}

/** The CPU that one predicted answer takes, including its ext_proc call. */
export async function prediction({ stores = STORES, ...timing }) {
  const count = 3000;
  const rows = [];
  for (const kind of stores) {
    const sqoin = await startWith(count, await newStore(kind));
    const contenders = { predicted: { ...sqoin, load: { first: count + 1 } } };
    const { predicted } = await runRounds(contenders, { ...timing, path: '/users/#', connections: 4 });
    rows.push([kind, spread(column(predicted, 'cpu'))]);
    checkTarget(`CPU of a prediction, µs: ${kind}`, column(predicted, 'cpu'), { atMost: 3000 });
    await stopAll();
  }
  table(`A prediction among ${number(count)} recordings`, ['Store', "Sqoin's CPU, µs"], rows);
}
