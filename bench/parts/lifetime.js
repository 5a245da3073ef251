// Measures the start-up time, and whether memory stays flat under a long load.
import { setTimeout as sleep } from 'node:timers/promises';
import { RENAME_ROUTE, startSqoin, startUpstream } from '../contenders.js';
import { load } from '../load.js';
import { megabytes } from '../processes.js';
import { checkTarget, median, number, table } from '../report.js';

export async function ready({ rounds }) {
  const seconds = [];
  while (seconds.length < rounds) {
    const startedAt = performance.now();
    const sqoin = await startSqoin(undefined, { routes: [RENAME_ROUTE] });
    seconds.push((performance.now() - startedAt) / 1000);
    await sqoin.stop();
  }
  checkTarget('Seconds until `serve` is ready', seconds, { atMost: 1 });
}

const PARTS = 10;
const MEMORY = ['VmRSS', 'RssAnon', 'RssFile'];

export async function soak({ minutes }) {
  const sqoin = await startSqoin(await startUpstream(), { routes: [RENAME_ROUTE] });
  const rows = [];
  for (let part = 1; part <= PARTS; part++) {
    const seconds = Math.round((minutes * 60) / PARTS);
    // Every request has a new endpoint, response shape and caller, so an unbounded cache would keep growing.
    const running = load(sqoin, {
      path: '/users/p#x/#?shape=k#x',
      caller: 'caller-#',
      first: part * 1e9,
      seconds,
    });
    const samples = [];
    while (!(await Promise.race([running, sleep(1000)])))
      samples.push(MEMORY.map((field) => megabytes(sqoin.pid, field)));
    const memory = MEMORY.map((_, index) => median(samples.map((sample) => sample[index])));
    rows.push([
      (part * minutes) / PARTS,
      (await running).perSecond,
      await sqoin.metric('sqoin_recordings_total'),
      ...memory,
    ]);
  }
  const head = ['Minute', 'Requests/s', 'Recorded so far', 'Resident MB', 'Own MB', 'Mapped files, MB'];
  table(
    'Ever-new paths, shapes and callers',
    head,
    rows.map((row) => row.map(number)),
  );
  checkTarget('Own memory at the end of the soak, against its second part', rows.at(-1)[4] / rows[1][4], {
    atMost: 1.1,
  });
  checkTarget('Peak MB, soak', megabytes(sqoin.pid, 'VmHWM'), { atMost: 160 });
}
