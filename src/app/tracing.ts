import type { Log } from '../foundation/telemetry/log.js';
import type { Tracer } from '../foundation/telemetry/tracing.js';
import { variable } from './environment.js';

const setting = (name: string) =>
  variable(`OTEL_EXPORTER_OTLP_TRACES_${name}`) ?? variable(`OTEL_EXPORTER_OTLP_${name}`);

/** Returns a tracer if OpenTelemetry's standard variables name an endpoint and do not switch tracing off. */
export async function startTracing(log: Log): Promise<Tracer | undefined> {
  const isOff =
    variable('OTEL_SDK_DISABLED')?.toLowerCase() === 'true' || variable('OTEL_TRACES_EXPORTER') === 'none';
  if (isOff || setting('ENDPOINT') === undefined) return undefined;
  const { createOtlpTracer } = await import('../foundation/telemetry/otlp.js');
  return createOtlpTracer(setting('PROTOCOL') ?? 'http/protobuf', log);
}
