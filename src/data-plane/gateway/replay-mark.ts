import type { Delivery } from '../write-queue/verdict.js';
import type { Source } from './exchange.js';
import { provesUnsent } from './policy.js';

/** On a request it is a replay's pass. On the response it tells the replayer what Envoy told Sqoin. */
export const REPLAY_HEADER = 'x-sqoin-replay';

export function replayMark(source: Source, status: number, wasRetried: boolean): string {
  let fate: Delivery['fate'] = 'unknown';
  if (source === 'upstream') fate = 'answered';
  else if (source === 'timeout') fate = 'hung';
  else if (source === 'proxy') fate = status < 500 ? 'stopped' : 'unknown';
  else if (provesUnsent(source) && !wasRetried) fate = 'unsent';
  return `${fate} ${status}`;
}
