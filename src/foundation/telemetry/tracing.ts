// OpenTelemetry spans. Nothing of the SDK is loaded unless the standard variables name an OTLP endpoint.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Attributes, Span } from '@opentelemetry/api';
import type { HeaderMap } from '../http/message.js';
import { codeOf } from '../util/errors.js';

export interface Tracer {
  /** Starts a span in the trace that the headers name. With `isLinked` it starts a new trace that links to that one. */
  startForRequest(name: string, headers: HeaderMap, options: { startedAt: number; isLinked: boolean }): Span;
  startChild(name: string, parent: Span, attributes: Attributes): Span;
  /** `reason` must be a code, because a message could quote a body. */
  markFailed(span: Span, reason: string): void;
  stop(): Promise<void>;
}

const current = new AsyncLocalStorage<{ tracer: Tracer; span: Span }>();

/** Makes `span` the parent of the spans that `work` starts, however many awaits later. */
export const withSpan = <T>(tracer: Tracer, span: Span, work: () => T): T =>
  current.run({ tracer, span }, work);

/** Runs `work` in a child span if a traced request has led to it. */
export async function inChildSpan<T>(
  name: string,
  attributes: Attributes,
  work: () => Promise<T>,
): Promise<T> {
  const parent = current.getStore();
  if (!parent) return work();
  const span = parent.tracer.startChild(name, parent.span, attributes);
  try {
    return await work();
  } catch (error) {
    parent.tracer.markFailed(span, codeOf(error) ?? '_OTHER');
    throw error;
  } finally {
    span.end();
  }
}
