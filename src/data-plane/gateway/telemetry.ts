// Events that several stages count and log in the same way.
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { SqoinError } from '../../foundation/util/errors.js';
import type { Exchange } from './exchange.js';
import { refusal, type LocalReply, type MessageDirection } from './replies.js';

export interface Telemetry {
  metrics: Metrics;
  log: Log;
}

/** Reports a sign that Envoy is not set up as this configuration needs. */
export function reportMisconfiguration({ metrics, log }: Telemetry, setting: string, problem: string): void {
  metrics.envoyMistakes.inc({ setting });
  warnRarely(log, setting, { setting }, `${problem}. See \`sqoin envoy-config\``);
}

export function reportUntranslatable(
  { metrics, log }: Telemetry,
  exchange: Exchange,
  direction: MessageDirection,
  { code, message }: SqoinError,
  action: 'refused' | 'passed',
): void {
  const route = exchange.route.name;
  exchange.translation.error = code;
  metrics.refusals.inc({ route, direction, reason: code, action });
  const fields = { route, direction, code, action, error: message };
  warnRarely(log, `${route} ${direction} ${code}`, fields, 'Cannot translate');
}

/** Reports a message that cannot be translated, and returns the error that the consumer gets for it. */
export function refuse(
  telemetry: Telemetry,
  exchange: Exchange,
  direction: MessageDirection,
  error: SqoinError,
): LocalReply {
  reportUntranslatable(telemetry, exchange, direction, error, 'refused');
  return refusal(direction, error);
}
