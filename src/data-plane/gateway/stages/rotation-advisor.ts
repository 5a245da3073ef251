import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import type { Settings } from '../../../foundation/config/settings.js';
import { ROTATION_ADVICE, RotationDetector, type MissingSetting } from '../../callers/rotation-detector.js';
import type { Stage } from '../stage.js';
import type { Telemetry } from '../telemetry.js';

interface Dependencies extends Telemetry {
  settings: Pick<Settings, 'callers' | 'routes'>;
  classifier: FieldClassifier;
}

const QUIET_MS = 60 * 60 * 1000;

/** Says in the log, and in a metric that `sqoin doctor` reads, which setting would keep callers whose tokens rotate. */
export function rotationAdvisor({ settings, classifier, metrics, log }: Dependencies): Stage {
  const { callers, routes } = settings;
  if (callers.header !== undefined || callers.jwt || routes.some(({ issuesTokens }) => issuesTokens))
    return () => undefined;
  const detector = new RotationDetector(classifier);
  const advisedAt = new Map<MissingSetting, number>();

  function advise(route: string, setting: MissingSetting): void {
    if (setting === 'callers.aws' && callers.aws.length > 0) return;
    metrics.tokenRotations.inc({ setting });
    if (Date.now() - (advisedAt.get(setting) ?? 0) < QUIET_MS) return;
    advisedAt.set(setting, Date.now());
    const problem = 'Tokens seem to rotate, and each new one loses its recordings and queued writes.';
    log.warn({ route, setting }, `${problem} ${ROTATION_ADVICE[setting]}`);
  }

  return ({ route, request }) => {
    const { method, headers } = request.received;
    if (method !== 'POST' && !headers.has('authorization') && !headers.has('cookie')) return undefined;
    return {
      onResponseHeaders({ status }): undefined {
        const setting = detector.inspect(request.received, status);
        if (setting) advise(route.name, setting);
      },
    };
  };
}
