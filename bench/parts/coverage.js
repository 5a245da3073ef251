// Measures what it costs to keep the latest response to every read, and how much of an outage that covers.
import {
  newStore,
  SETUPS,
  startBareEnvoy,
  startDiscardingTap,
  startNginx,
  startSqoin,
  startUpstream,
  STORES,
} from '../contenders.js';
import { askForAll, readAtRate } from '../items.js';
import { load, runRounds } from '../load.js';
import { cpuMicroseconds, megabytes, processTree, stopAll, untilIdle } from '../processes.js';
import { checkTarget, column, median, number, ratios, spread, table } from '../report.js';

const RATE = 500;
const READS_PER_ITEM = 4;
const CPU_AGAINST_NGINX = { default: 4, tap: 2 };
const THROUGHPUT_AGAINST_ENVOY = { default: 0.35, tap: 0.55, sample: 0.75 };

/** The setups without Sqoin, which need no store. */
const PEERS = { nginx: startNginx, envoy: startBareEnvoy, discard: startDiscardingTap };

const idsOf = (count, reads, first = 0) =>
  Array.from({ length: count * reads }, (_, index) => first + (index % count));
const outcomes = ({ latest, older, missed }) => [latest, older, missed].map((share) => share.toFixed(1));

/** Starts a setup in front of an upstream of its own. */
async function startSetup(setup, kind) {
  const upstream = await startUpstream();
  const store = setup in PEERS ? undefined : await newStore(kind);
  const proxy = await (store
    ? startSqoin(upstream, { ...SETUPS[setup], store: store.location })
    : PEERS[setup](upstream));
  const pids = [proxy, proxy.receiver ?? []].flat().flatMap(({ pid }) => processTree(pid));
  const totalCpu = () => pids.reduce((sum, pid) => sum + cpuMicroseconds(pid), store?.cpu() ?? 0);
  return Object.assign(proxy, { upstream, store, totalCpu });
}

async function coverOutage(contender, items) {
  const { url, pid, store, upstream, totalCpu } = contender;
  const clocks = () => [totalCpu(), store ? cpuMicroseconds(pid) : NaN, store?.cpu() || NaN];
  const [before, bytesBefore] = [clocks(), store?.bytes()];
  const latest = await readAtRate(url, idsOf(items, READS_PER_ITEM), RATE);
  await upstream.stop();
  const [cpu, sqoinCpu, redisCpu] = clocks().map((now, at) => (now - before[at]) / (items * READS_PER_ITEM));
  const [bytes, memory] = [(store?.bytes() - bytesBefore) / items, megabytes(pid, 'RssAnon')];
  return { cpu, sqoinCpu, redisCpu, bytes, memory, latest };
}

/** nginx runs beside each setup, on the same core and at the same time, so that a slow period affects both alike. */
export async function coverage({
  stores = STORES,
  setups = ['envoy', 'discard', 'default', 'tap'],
  items,
  warmUp,
}) {
  const rows = [];
  for (const setup of setups) {
    for (const kind of setup in PEERS ? [undefined] : stores) {
      const pair = [await startSetup('nginx'), await startSetup(setup, kind)];
      const warmUpIds = idsOf(Math.ceil((warmUp * RATE) / READS_PER_ITEM), READS_PER_ITEM, items);
      await Promise.all(pair.map(({ url }) => readAtRate(url, warmUpIds, RATE)));
      const [nginx, own] = await Promise.all(pair.map((contender) => coverOutage(contender, items)));
      const shares = await askForAll(pair[1].url, own.latest);
      const nginxShares = await askForAll(pair[0].url, nginx.latest);
      await stopAll();

      const name = [setup, kind].filter(Boolean).join(', ');
      const costs = [
        own.cpu / nginx.cpu,
        own.cpu,
        own.sqoinCpu,
        own.redisCpu,
        nginx.cpu,
        own.bytes,
        own.memory,
      ];
      rows.push([name, ...outcomes(shares), ...costs.map(number), nginxShares.latest.toFixed(1)]);
      if (!(setup in CPU_AGAINST_NGINX)) continue;
      checkTarget(`Latest, %: ${name}`, shares.latest, { atLeast: 99 });
      checkTarget(`Older, %: ${name}`, shares.older, { atMost: 0.5 });
      checkTarget(`CPU against nginx: ${name}`, own.cpu / nginx.cpu, { atMost: CPU_AGAINST_NGINX[setup] });
      checkTarget(`Store bytes per item: ${name}`, own.bytes, { atMost: 2000 });
      checkTarget(`Own MB at ${RATE}/s: ${name}`, own.memory, { atMost: 160 });
    }
  }
  const costs = ['CPU against nginx', 'CPU, µs', "Sqoin's part", "Redis's part", "nginx's CPU, µs"];
  table(
    `${number(items)} items of 1 KB, each read ${READS_PER_ITEM} times at ${RATE}/s, and then an outage`,
    ['', 'Latest, %', 'Older, %', 'Missed, %', ...costs, 'Bytes per item', 'Own MB', "nginx's latest, %"],
    rows,
  );
}

/**
 * Saturates the core, and then stops the upstream and asks for every item. The requests that wrk abandons when it stops
 * count against the setup, because the upstream has made a version for them that may never have been delivered.
 */
export async function standby({
  stores = STORES,
  setups = ['discard', ...Object.keys(SETUPS)],
  items,
  warmUp,
  ...timing
}) {
  const reads = { path: '/items/#', count: items };
  for (const kind of stores) {
    const contenders = { envoy: await startSetup('envoy') };
    for (const setup of setups.filter((name) => name !== 'envoy')) {
      // With a sample Sqoin sees one request in fifty, so the JIT compiler takes longer to warm up.
      const warmUpSeconds = setup === 'sample' ? warmUp * 4 : warmUp;
      contenders[setup] = Object.assign(await startSetup(setup, kind), { warmUpSeconds });
    }
    const turns = await runRounds(contenders, { ...timing, ...reads, countsRecordings: true });
    const rows = [];
    for (const [setup, contender] of Object.entries(contenders)) {
      const { url, pid, upstream } = contender;
      await load(contender, { ...reads, seconds: timing.seconds });
      const memory = megabytes(pid, 'RssAnon');
      const versions = await (await fetch(`${upstream.url}/versions`)).json();
      await upstream.stop();
      const shares = await askForAll(url, new Map(Object.entries(versions)));
      await untilIdle(pid);

      const own = turns[setup];
      const throughput = ratios(own, turns.envoy, 'perSecond');
      const recorded = median(own.map((turn) => (100 * turn.recorded) / turn.perSecond));
      // The core is saturated, so a request's time less Sqoin's CPU is what Envoy, wrk and the upstream need for it.
      const withoutSqoin = own.map(({ perSecond, cpu }) => ({ perSecond: 1e6 / (1e6 / perSecond - cpu) }));
      const ceiling = setup in PEERS ? '' : spread(ratios(withoutSqoin, turns.envoy, 'perSecond'));
      const figures = [...['p99', 'cpu'].map((name) => median(column(own, name))), memory, recorded];
      rows.push([
        setup,
        spread(column(own, 'perSecond')),
        spread(throughput),
        ceiling,
        ...figures.map(number),
        ...outcomes(shares),
      ]);
      if (setup in PEERS) continue;
      const name = `${setup}, ${kind}`;
      checkTarget(`Throughput against Envoy: ${name}`, throughput, {
        atLeast: THROUGHPUT_AGAINST_ENVOY[setup],
      });
      checkTarget(`Own MB when saturated: ${name}`, memory, { atMost: 160 });
      if (setup !== 'sample')
        checkTarget(`Latest when saturated, %: ${name}`, shares.latest, { atLeast: 99 });
    }
    const head = [
      '',
      'Requests/s',
      'Of bare Envoy',
      'If Sqoin cost nothing',
      'p99, ms',
      'CPU, µs',
      'Own MB',
      'Recorded, %',
    ];
    table(
      `Reads of 1 KB on a saturated core: ${kind}`,
      [...head, 'Latest, %', 'Older, %', 'Missed, %'],
      rows,
    );
    await stopAll();
  }
}
