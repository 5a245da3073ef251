import { writeFileSync } from 'node:fs';
import { machine } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findWrk } from '../scripts/tools.js';
import { cpuMicroseconds, newFolder, start, untilIdle } from './processes.js';

const wrk = await findWrk();
const env = { LD_LIBRARY_PATH: join(wrk, `../../lib/${machine()}-linux-gnu`) };
const SCRIPT = fileURLToPath(new URL('load.lua', import.meta.url));

/** Runs wrk. Latencies are in milliseconds, and `cpu` is the contender's CPU time per request in microseconds. */
export async function load({ url, pid }, options) {
  const { path, body, caller = 'benchmark-caller', first = 0, count = 1e12, step = 1 } = options;
  const { connections = 32, seconds, cores } = options;
  const bodyFile = body === undefined ? [] : [join(newFolder(), 'body.json')];
  for (const file of bodyFile) writeFileSync(file, body);
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '30s', '-s', SCRIPT];
  const cpuBefore = cpuMicroseconds(pid);
  const running = start(wrk, [...flags, url, '--', path, caller, first, count, step, ...bodyFile], {
    env,
    cores,
  });
  await running.ended;
  const summary = /^\{.*\}$/m.exec(running.output)?.[0];
  if (!summary) throw new Error(`wrk failed:\n${running.output}`);
  const result = JSON.parse(summary);
  if (result.failed > 0 && !options.mayFail)
    throw new Error(`${result.failed} requests failed:\n${running.output}`);
  const { requests } = result;
  return {
    ...result,
    perSecond: requests / result.seconds,
    cpu: (cpuMicroseconds(pid) - cpuBefore) / requests,
  };
}

/**
 * Loads the contenders in turn, in a rotating order, so that a slow period on the machine affects all of them alike.
 * Each turn starts with an unmeasured second in which buffers fill. Returns each contender's results by round.
 */
export async function runRounds(contenders, { rounds, isWarm, ...options }) {
  const entries = Object.entries(contenders);
  const turns = Object.fromEntries(entries.map(([name]) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const place of entries.keys()) {
      const [name, contender] = entries[(place + round) % entries.length];
      const own = { ...options, ...contender.load };
      // The first warm-up is longer, to let the JIT compiler settle.
      await load(contender, { ...own, seconds: round === 0 && !isWarm ? (contender.warmUpSeconds ?? 2) : 1 });
      // The warm-up's last recordings must not be counted for the turn.
      if (options.countsRecordings) await untilIdle(contender.pid);
      const recorded = () => contender.metric?.('sqoin_recordings_total');
      const before = await recorded();
      const turn = await load(contender, own);
      await untilIdle(contender.pid);
      turns[name].push({ ...turn, recorded: ((await recorded()) - before) / turn.seconds });
    }
  }
  return turns;
}
