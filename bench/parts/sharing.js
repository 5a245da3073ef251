// Measures, on all cores, how slow work delays other requests and how much throughput workers add.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SQOIN, RENAME_ROUTE, startSqoin, startUpstream } from '../contenders.js';
import { EACH_ORDER, document, examples, har } from '../documents.js';
import { load, runRounds } from '../load.js';
import { CORES, newFolder, start, untilIdle } from '../processes.js';
import { column, median, number, ratios, spread, table } from '../report.js';

const cores = CORES;
const SMALL = { path: '/users', body: document(1000), cores };

export async function stalls({ rounds, seconds }) {
  const folder = newFolder();
  const [examplesFile, traffic] = [join(folder, 'examples.json'), join(folder, 'traffic.har')];
  writeFileSync(examplesFile, JSON.stringify(examples(3)));
  writeFileSync(traffic, JSON.stringify(har(200)));
  const routes = [
    RENAME_ROUTE,
    { name: 'large', match: { path: '/large' }, request: { mapping: EACH_ORDER } },
    { name: 'taught', match: { path: '/taught' }, request: { examples: examplesFile } },
  ];
  const sqoin = await startSqoin(await startUpstream({ cores }), { routes }, { cores });
  const large = document(1_000_000);
  const post = async (path) => {
    const reply = await fetch(sqoin.url + path, { method: 'POST', body: large });
    assert.equal(reply.status, 200, (await reply.text()).slice(0, 200));
  };
  let reloadCount = 0;
  const backgroundJobs = {
    Nothing: undefined,
    async 'Learning from 300 new examples'() {
      writeFileSync(examplesFile, JSON.stringify(examples(300, ++reloadCount)));
      await sqoin.until(() => sqoin.output.split('was reloaded').length > reloadCount);
    },
    'A backtest beside it': () => start(SQOIN, ['backtest', traffic], { cores }).ended,
    'Bodies of 1 MB, one field renamed': () => post('/users'),
    'Bodies of 1 MB, each element mapped': () => post('/large'),
  };

  const steady = { ...SMALL, connections: 4, seconds };
  await load(sqoin, { ...steady, seconds: sqoin.warmUpSeconds });
  for (const job of Object.values(backgroundJobs)) await job?.();
  const turns = Object.fromEntries(Object.keys(backgroundJobs).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, job] of Object.entries(backgroundJobs)) {
      await load(sqoin, { ...steady, seconds: 1 });
      let turn;
      const running = load(sqoin, steady).then((result) => (turn = result));
      while (job && !turn) await job();
      turns[name].push(await running);
    }
  }
  await untilIdle(sqoin.pid);
  const rows = Object.entries(turns).map(([name, own]) => [
    name,
    ...['perSecond', 'p50', 'p99'].map((figure) => spread(column(own, figure))),
    number(median(ratios(own, turns.Nothing, 'p99'))),
  ]);
  table(
    'Small requests, 4 at once',
    ['Meanwhile', 'Requests/s', 'p50, ms', 'p99, ms', 'p99 against the first'],
    rows,
  );
}

/** The mapping is heavy on purpose. With a light one, Envoy and the load generator would need the second core. */
export async function workers(timing) {
  const upstream = await startUpstream({ cores });
  const routes = [{ name: 'orders', request: { mapping: EACH_ORDER } }];
  const contenders = {};
  for (const count of [1, 2])
    contenders[count] = await startSqoin(upstream, { workers: count, routes }, { cores });
  const turns = await runRounds(contenders, { ...timing, ...SMALL, body: document(20_000), connections: 64 });
  const rows = Object.entries(turns).map(([name, own]) => [
    name,
    ...['perSecond', 'p99'].map((figure) => spread(column(own, figure))),
    spread(ratios(own, turns[1], 'perSecond')),
  ]);
  table('Each element of 20 KB mapped', ['Workers', 'Requests/s', 'p99, ms', 'Against one'], rows);
}
