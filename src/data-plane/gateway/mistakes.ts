import { warnRarely } from '../../foundation/telemetry/log.js';
import type { Services } from './services.js';

/** Counts and logs a sign that Envoy is not set up as this configuration needs. */
export function noteMistake(
  { metrics, log }: Pick<Services, 'metrics' | 'log'>,
  setting: string,
  problem: string,
): void {
  metrics.envoyMistakes.inc({ setting });
  warnRarely(log, setting, { setting }, `${problem}. See \`sqoin envoy-config\``);
}
