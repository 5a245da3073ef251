import type { StoredHeaders } from './recording.js';

/** Matches `x-request-id`, `x-correlation-id`, `x-amzn-requestid` and the like. */
const REQUEST_ID = /(^|-)(request|correlation)-?id$|^cf-ray$/;
const TRACE = /(^|-)trace-?id$|^(traceparent|b3|x-cloud-trace-context)$/;
/** A trace id is 64 or 128 bits in hex. X-Ray writes it with a version and a dash. */
const TRACE_ID = /1-[\da-f]{8}-[\da-f]{24}|[\da-f]{32}|[\da-f]{16}/i;

/** Returns the request ids in these headers, and then the trace headers with the trace id that each holds. */
export function requestIdsIn(...messages: readonly ({ headers: StoredHeaders } | undefined)[]): string[] {
  const headers = messages.flatMap((message) => Object.entries(message?.headers ?? {}));
  const valuesOf = (pattern: RegExp) => headers.flatMap(([name, value]) => (pattern.test(name) ? value : []));
  const traces = valuesOf(TRACE).flatMap((value) => [TRACE_ID.exec(value)?.[0] ?? value, value]);
  return [...valuesOf(REQUEST_ID), ...traces];
}
