import { constants, getPriority, setPriority } from 'node:os';
import { isMainThread } from 'node:worker_threads';
import type { Tinypool } from 'tinypool';
import { SqoinError, codeOf, messageOf } from './errors.js';
import { inPackage } from './in-package.js';

const IDLE_MS = 30_000;

/**
 * Runs work that would block requests on a worker thread, which starts with the first task and ends when idle.
 * `module` is a path in dist/ whose default export comes from `backgroundWork`. Tasks and results are copied.
 */
export class BackgroundThread<Task, Result> {
  private pool: Promise<Tinypool> | undefined;

  constructor(private readonly module: string) {}

  /** Aborting ends the thread, which is the only way to stop a computation. */
  async run(task: Task, signal?: AbortSignal): Promise<Result> {
    this.pool ??= import('tinypool').then(
      ({ Tinypool }) =>
        new Tinypool({
          filename: inPackage(`dist/${this.module}`),
          minThreads: 0,
          maxThreads: 1,
          idleTimeout: IDLE_MS,
          resourceLimits: { maxYoungGenerationSizeMb: 12 },
        }),
    );
    const reply = (await (await this.pool).run(task, { signal }).catch((cause: unknown) => {
      throw signal?.aborted
        ? new SqoinError('TOO_COSTLY', 'this took too long, and was given up', { cause })
        : cause;
    })) as Reply<Result>;
    if ('result' in reply) return reply.result;
    throw new SqoinError(reply.code, reply.message);
  }
}

/** Returns a function that runs a module's jobs by name on one thread. Each job is aborted after `maxMs`. */
export function jobsInThread<Jobs extends Record<string, (input: never) => unknown>>(
  module: string,
  maxMs: number,
) {
  const thread = new BackgroundThread<{ name: keyof Jobs; input: unknown }, unknown>(module);
  return <Name extends keyof Jobs>(name: Name, input: Parameters<Jobs[Name]>[0]) =>
    thread.run({ name, input }, AbortSignal.timeout(maxMs)) as Promise<Awaited<ReturnType<Jobs[Name]>>>;
}

type Reply<Result> = { result: Result } | { code: string; message: string };

/** Wraps `work` as a thread module's default export. Errors are returned as data, because copying drops `code`. */
export function backgroundWork<Task, Result>(work: (task: Task) => Result | Promise<Result>) {
  // On Linux a priority applies to the calling thread alone, so requests on the main thread get the CPU first.
  if (!isMainThread && process.platform === 'linux')
    setPriority(Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));
  return async (task: Task): Promise<Reply<Result>> => {
    try {
      return { result: await work(task) };
    } catch (error) {
      return { code: codeOf(error) ?? 'INTERNAL', message: messageOf(error) };
    }
  };
}
