// Measures the cost of a request through bare Envoy, the Go processor and Sqoin, on one core.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { RENAME_ROUTE, startBareEnvoy, startGoProcessor, startSqoin, startUpstream } from '../contenders.js';
import { document } from '../documents.js';
import { load, runRounds } from '../load.js';
import { cpuMicroseconds, megabytes, stopAll } from '../processes.js';
import { checkTarget, column, median, number, ratios, spread, table } from '../report.js';

const GOALS = { 1: 0.75, 6: 0.9, 600: 1 };

function report(title, contenders, turns) {
  const head = [
    '',
    'Requests/s',
    'Of bare Envoy',
    'p50, ms',
    'p99, ms',
    'CPU, µs',
    'Peak MB',
    'Own MB',
    'Recorded/s',
  ];
  const rows = Object.entries(turns).map(([name, own]) => [
    name,
    spread(column(own, 'perSecond')),
    number(median(ratios(own, turns.Envoy, 'perSecond'))),
    ...['p50', 'p99', 'cpu'].map((figure) => spread(column(own, figure))),
    ...['VmHWM', 'RssAnon'].map((field) => number(megabytes(contenders[name].pid, field))),
    number(median(column(own, 'recorded'))),
  ]);
  table(title, head, rows);
}

export async function translation({ sizes = Object.keys(GOALS), baseline, ...timing }) {
  for (const size of sizes) {
    const upstream = await startUpstream();
    const contenders = {
      Envoy: await startBareEnvoy(upstream),
      Go: await startGoProcessor(upstream),
      Sqoin: await startSqoin(upstream, { routes: [RENAME_ROUTE] }),
      'Sqoin on grpc-js': await startSqoin(upstream, {
        routes: [RENAME_ROUTE],
        extproc: { transport: 'grpc-js' },
      }),
      ...(baseline && {
        Baseline: await startSqoin(
          upstream,
          { routes: [RENAME_ROUTE] },
          { program: `${baseline}/bin/sqoin` },
        ),
      }),
    };
    const body = document(size * 1000);
    const { firstName: givenName, ...rest } = JSON.parse(body);
    for (const { url } of [contenders.Go, contenders.Sqoin]) {
      const reply = await fetch(`${url}/users`, { method: 'POST', body });
      assert.deepEqual(await reply.json(), { givenName, ...rest });
    }
    const turns = await runRounds(contenders, { ...timing, path: '/users', body });
    report(`One field renamed each way, ${size} KB`, contenders, turns);
    checkTarget(`Throughput against Go, ${size} KB`, ratios(turns.Sqoin, turns.Go, 'perSecond'), {
      atLeast: GOALS[size],
    });
    const against = (other) => ratios(turns.Sqoin, turns[other], 'perSecond');
    checkTarget(`The builtin transport against grpc-js, ${size} KB`, against('Sqoin on grpc-js'), {
      atLeast: 1.3,
    });
    if (baseline) checkTarget(`Against the baseline, ${size} KB`, against('Baseline'), { atLeast: 0.9 });
    checkTarget(`Peak MB, ${size} KB`, megabytes(contenders.Sqoin.pid, 'VmHWM'), { atMost: 160 });
    await stopAll();
  }
}

const RATES = [20, 100, 500];
const PACED_SECONDS = 15;

/** At low rates every exchange is also logged and given to the predictor, which is then most of Sqoin's work. */
export async function paced() {
  const sqoin = await startSqoin(await startUpstream(), { routes: [RENAME_ROUTE] });
  const body = document(1000);
  const send = async (rate) => {
    const [replies, startedAt] = [[], performance.now()];
    while (replies.length < rate * PACED_SECONDS) {
      await sleep(Math.max(0, startedAt + (replies.length * 1000) / rate - performance.now()));
      replies.push(fetch(`${sqoin.url}/users`, { method: 'POST', body }).then((reply) => reply.text()));
    }
    return (await Promise.all(replies)).length;
  };
  await load(sqoin, { path: '/users', body, seconds: sqoin.warmUpSeconds });
  await send(100);
  const rows = [];
  for (const rate of RATES) {
    const [cpu, recorded] = [cpuMicroseconds(sqoin.pid), await sqoin.metric('sqoin_recordings_total')];
    const count = await send(rate);
    const used = cpuMicroseconds(sqoin.pid) - cpu;
    rows.push(
      [
        rate,
        used / 1e6 / PACED_SECONDS,
        used / count,
        ((await sqoin.metric('sqoin_recordings_total')) - recorded) / count,
      ].map(number),
    );
  }
  table('At a fixed rate, 1 KB', ['Requests/s', 'Cores', 'CPU, µs', 'Share logged'], rows);
}
