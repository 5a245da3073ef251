import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import type { TcpAddress } from '../../foundation/http/address.js';
import { isListening } from '../../foundation/http/listen.js';

export interface EnvoyProcess {
  /** Resolves with Envoy's last log lines when it has ended, for whatever reason. */
  exited: Promise<string>;
  stop(): Promise<void>;
}

export interface LaunchOptions {
  binary: string;
  configFile: string;
  /** Envoy is ready when this accepts a connection. */
  listen: TcpAddress;
  threads: number;
  onLogLine: (line: string) => void;
}

const START_TIMEOUT_MS = 30_000;
const LAST_LINES = 10;

/** This shell script runs its arguments, and ends them when standard input closes. That also happens when Sqoin is killed. */
const SUPERVISOR =
  'exec 3<&0; "$@" </dev/null & child=$!; (read -r _ <&3; kill "$child") >/dev/null 2>&1 & wait "$child"';

export async function envoyVersion(binary: string): Promise<string> {
  let output: string;
  try {
    ({ stdout: output } = await promisify(execFile)(binary, ['--version']));
  } catch (cause) {
    throw new SqoinError('ENVOY_FAILED', `cannot run ${binary}: ${messageOf(cause)}`, { cause });
  }
  const version = versionIn(output);
  if (version === undefined) throw new SqoinError('ENVOY_FAILED', `${binary} is not Envoy`);
  return version;
}

/** Finds the version in the output of `envoy --version` or of the admin port. */
export const versionIn = (build: string): string | undefined => /\/(\d+\.\d+\.\d+)/.exec(build)?.[1];

export async function launchEnvoy({
  binary,
  configFile,
  listen,
  threads,
  onLogLine,
}: LaunchOptions): Promise<EnvoyProcess> {
  const envoyArguments = [
    '-c',
    configFile,
    '--disable-hot-restart',
    '--concurrency',
    String(threads),
    '--log-level',
    'error',
  ];
  // In a group of its own, Envoy misses the terminal's Ctrl-C and keeps serving while Sqoin drains.
  const child = spawn('/bin/sh', ['-c', SUPERVISOR, 'sh', binary, ...envoyArguments], {
    stdio: ['pipe', 'ignore', 'pipe'],
    detached: true,
  });
  child.stdin.on('error', () => undefined);
  const lines: string[] = [];
  createInterface(child.stderr).on('line', (line) => {
    if (lines.push(line) > LAST_LINES) lines.shift();
    onLogLine(line);
  });
  const exited = once(child, 'close').then(() => lines.join('\n'));
  const stop = async (): Promise<void> => {
    child.stdin.end();
    await exited;
  };

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!(await isListening(listen))) {
    if (child.exitCode !== null || Date.now() > deadline) {
      await stop();
      throw new SqoinError('ENVOY_FAILED', `Envoy did not start:\n${await exited}`);
    }
    await sleep(25);
  }
  return { exited, stop };
}
