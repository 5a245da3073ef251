import { destination, pino, stdTimeFunctions, type Logger } from 'pino';

export type Log = Logger;

/** Logs JSON lines to standard error. A line may carry route names and errors, but never headers, queries or bodies. */
export function createLog(level: string): Log {
  const options = {
    level,
    base: undefined,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  return pino(options, destination({ dest: 2, sync: true }));
}

const QUIET_MS = 10_000;
const lastWarned = new WeakMap<Log, Map<string, number>>();

/** Logs at most one warning per `topic` every ten seconds, for faults that can affect every request. */
export function warnRarely(log: Log, topic: string, fields: object, message: string): void {
  const times = lastWarned.get(log) ?? new Map<string, number>();
  lastWarned.set(log, times);
  const now = Date.now();
  if (now - (times.get(topic) ?? 0) < QUIET_MS) return;
  times.set(topic, now);
  log.warn(fields, message);
}
