// Exports spans over OTLP. The SDK reads the endpoint, headers, sampler and resource from the standard variables.
import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace, type TextMapGetter } from '@opentelemetry/api';
import { W3CTraceContextPropagator, setGlobalErrorHandler } from '@opentelemetry/core';
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from '@opentelemetry/resources';
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base';
import { header, type HeaderMap } from '../http/message.js';
import { withDeadline } from '../util/deadline.js';
import { SqoinError, messageOf } from '../util/errors.js';
import { warnRarely, type Log } from './log.js';
import type { Tracer } from './tracing.js';

const EXPORTERS = new Map<string, () => Promise<{ OTLPTraceExporter: new () => SpanExporter }>>([
  ['http/protobuf', () => import('@opentelemetry/exporter-trace-otlp-proto')],
  ['http/json', () => import('@opentelemetry/exporter-trace-otlp-http')],
  ['grpc', () => import('@opentelemetry/exporter-trace-otlp-grpc')],
]);
/** A collector that is down must not hold up a shutdown. */
const FLUSH_MS = 2000;

const HEADERS: TextMapGetter<HeaderMap> = { keys: (headers) => [...headers.keys()], get: header };

export async function createOtlpTracer(protocol: string, log: Log): Promise<Tracer> {
  const load = EXPORTERS.get(protocol);
  if (!load) {
    const known = [...EXPORTERS.keys()].join(', ');
    throw new SqoinError(
      'INVALID_CONFIG',
      `OTEL_EXPORTER_OTLP_PROTOCOL is ${protocol}; expected one of ${known}`,
    );
  }
  const { OTLPTraceExporter } = await load();
  setGlobalErrorHandler((error) =>
    warnRarely(log, 'tracing', { error: messageOf(error) }, 'Spans could not be exported'),
  );
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ 'service.name': 'sqoin' }))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())],
  });
  const tracer = provider.getTracer('sqoin');
  const propagator = new W3CTraceContextPropagator();
  return {
    startForRequest(name, headers, { startedAt, isLinked }) {
      const remote = propagator.extract(ROOT_CONTEXT, headers, HEADERS);
      const context = isLinked ? trace.getSpanContext(remote) : undefined;
      const options = { startTime: startedAt, links: context ? [{ context }] : [] };
      return tracer.startSpan(name, options, isLinked ? ROOT_CONTEXT : remote);
    },
    startChild: (name, parent, attributes) =>
      tracer.startSpan(name, { kind: SpanKind.CLIENT, attributes }, trace.setSpan(ROOT_CONTEXT, parent)),
    markFailed: (span, reason) =>
      void span.setAttribute('error.type', reason).setStatus({ code: SpanStatusCode.ERROR }),
    stop: () => withDeadline(FLUSH_MS, Error, () => provider.shutdown()).catch(() => undefined),
  };
}
