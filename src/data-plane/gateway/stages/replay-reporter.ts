import { withHeaders, type HttpResponse } from '../../../foundation/http/message.js';
import type { Delivery } from '../../write-queue/delivery.js';
import type { Exchange } from '../exchange.js';
import { provesUnsent } from '../../health/route-states.js';
import { REPLAY_HEADER } from '../replies.js';
import type { Stage } from '../stage.js';

/**
 * The write queue sends a replay through Envoy like any client, and a client cannot tell whether a 503 came before or
 * after the upstream got the request. This stage can tell, and reports it in a response header such as `unsent 503`.
 */
export function replayReporter(): Stage {
  return (exchange) => {
    if (exchange.source.kind !== 'replay') return undefined;
    const report = (response: HttpResponse) => {
      const attempt = exchange.wasShed ? SHED : exchange.attempt;
      return withHeaders(response, { [REPLAY_HEADER]: attempt && `${resultOf(attempt)} ${attempt.status}` });
    };
    return { onResponse: report, onLocalResponse: report };
  };
}

const SHED = { source: 'overflow', status: 503, wasRetried: false } as const;

function resultOf({ source, status, wasRetried }: NonNullable<Exchange['attempt']>): Delivery['result'] {
  if (source === 'upstream') return 'answered';
  if (source === 'timeout') return 'hung';
  if (source === 'proxy') return status < 500 ? 'stopped' : 'unknown';
  return provesUnsent(source) && !wasRetried ? 'unsent' : 'unknown';
}
