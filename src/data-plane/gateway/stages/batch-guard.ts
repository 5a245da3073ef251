import { SqoinError } from '../../../foundation/util/errors.js';
import type { Stage } from '../stage.js';
import { refuse, type Telemetry } from '../telemetry.js';

/** A route that translates one named operation refuses a batch that holds it, which would evade its mappings. */
export function batchGuard(telemetry: Telemetry): Stage {
  return (exchange) => {
    const { callSet, route } = exchange;
    if (!callSet?.isBatch || !route.translates || !route.match.testOperation) return undefined;
    const problem = `the route ${route.name} translates one of this batch's calls; send that call by itself`;
    return {
      onRequest: () => refuse(telemetry, exchange, 'request', new SqoinError('BATCHED_CALL', problem)),
    };
  };
}
