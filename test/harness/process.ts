import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { TestRunner, inject, onTestFinished } from 'vitest';
import { atEnd } from './cleanup.js';

/** The paths of the installed programs. The unit tier has none. */
export const tools = inject('tools') ?? {};

/** A developer's own keys and settings must not reach the processes under test. */
const baseEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^SQOIN_|_API_KEY$/.test(name)),
);

/**
 * Most Node processes of the tests live for seconds, too briefly to repay V8's optimising compiler or its care for memory.
 * These flags save about a third of their CPU time. A process whose test sets NODE_OPTIONS gets none of them.
 */
const SHORT_LIVED = [
  '--no-opt',
  '--min-semi-space-size=16',
  '--initial-old-space-size=128',
  '--no-memory-reducer',
  '--single-threaded-gc',
];

/** This environment suits a process that works hard for long enough to gain from the optimising compiler. */
export const LONG_RUN = { NODE_OPTIONS: '--max-semi-space-size=64' };

/** Starts a process, which is stopped after the test file. With `input: null`, its standard input stays open. */
export function start(command, args, { input, env = {}, cwd = undefined } = {}) {
  const flags = command === process.execPath && !('NODE_OPTIONS' in env) ? SHORT_LIVED : [];
  const child = spawn(command, [...flags, ...args], {
    env: { ...baseEnv, ...env },
    cwd,
    stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe'],
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  if (input !== undefined && input !== null) child.stdin.end(input);
  let hasEnded = false;
  const ended = once(child, 'close').then(([code]) => {
    hasEnded = true;
    return { code, ...output };
  });
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  atEnd(() => stop());

  /** Polls until `check` gives something, and shows the process's output if it never does. */
  async function until(check) {
    for (const deadline = Date.now() + 60_000; !hasEnded && Date.now() < deadline; await sleep(20)) {
      const result = await check();
      if (result) return result;
    }
    throw new Error(`${command} ${args.join(' ')} did not get ready:\n${output.stdout}${output.stderr}`);
  }
  return { child, output, ended, stop, until };
}

/** Stops a server after the test that started it, because idle servers add up. One that `beforeAll` started is left running. */
export function untilTestEnds(running) {
  if (TestRunner.getCurrentTest()) onTestFinished(() => running.stop());
  return running;
}

let nextPort = 10_000 + (Number(process.env.VITEST_POOL_ID) % 8) * 2500 + Math.floor(Math.random() * 2000);

/** Returns a port below the ephemeral range, so that it stays free while its server is stopped. */
export async function freePort() {
  for (;;) {
    const port = nextPort++;
    const server = createServer().listen(port, '127.0.0.1');
    const isFree = await once(server, 'listening').then(
      () => true,
      () => false,
    );
    await new Promise((resolve) => server.close(resolve));
    if (isFree) return port;
  }
}
