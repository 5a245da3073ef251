// Starts programs on chosen cores, and reads what they use from /proc.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const status = (pid) => readFileSync(`/proc/${pid}/status`, 'utf8');

export const CORES = /Cpus_allowed_list:\s*(\S+)/.exec(status('self'))[1];
/** The last allowed core, because interrupts tend to go to the first. */
export const ONE_CORE = /\d+$/.exec(CORES)[0];

const running = new Set();
const root = mkdtempSync(join(tmpdir(), 'sqoin-bench-'));
export const newFolder = () => mkdtempSync(join(root, 'part-'));

process.on('exit', () => {
  for (const { child } of running) child.kill('SIGKILL');
  rmSync(root, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export function start(command, args, { cores = ONE_CORE, env = {} } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('SQOIN_'));
  const child = spawn('taskset', ['-c', cores, command, ...args], {
    env: { ...Object.fromEntries(inherited), ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const started = {
    child,
    pid: child.pid,
    output: '',
    ended: once(child, 'close').then(() => running.delete(started)),
    async stop() {
      child.kill();
      await started.ended;
    },
    async until(check) {
      for (const deadline = Date.now() + 60_000; running.has(started) && Date.now() < deadline;) {
        const result = await check();
        if (result) return result;
        await sleep(5);
      }
      throw new Error(`${command} did not get ready:\n${started.output}`);
    },
  };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (started.output += text));
  running.add(started);
  return started;
}

export async function stopAll() {
  for (const started of [...running].reverse()) await started.stop();
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

const MICROSECONDS_PER_TICK = 10_000;

/** User and system time of all threads. */
export function cpuMicroseconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1).split(' ');
  return (Number(fields[11]) + Number(fields[12])) * MICROSECONDS_PER_TICK;
}

/** Returns the pids of a process and all its descendants, such as `sqoin proxy` and its Envoy. */
export function processTree(pid) {
  const children = spawnSync('pgrep', ['--parent', String(pid)], { encoding: 'utf8' }).stdout.match(/\d+/g);
  return [pid, ...(children ?? []).flatMap(processTree)];
}

/** `VmHWM` is the peak resident size, `VmRSS` the present one, and `RssAnon` the part of it that no file backs. */
export const megabytes = (pid, field) =>
  (Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status(pid))[1]) * 1024) / 1e6;

/** Waits until a process is idle, so that its leftover work does not run during another contender's turn. */
export async function untilIdle(pid) {
  for (let before = -Infinity; cpuMicroseconds(pid) - before > MICROSECONDS_PER_TICK; await sleep(300))
    before = cpuMicroseconds(pid);
}
