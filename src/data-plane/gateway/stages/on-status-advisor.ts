import { isUnavailable } from '../../../foundation/http/message.js';
import type { Log } from '../../../foundation/telemetry/log.js';
import type { Exchange } from '../exchange.js';
import type { OutageAnswers } from '../outage-answers.js';
import { coversStatus, isPredicted } from '../policy.js';
import type { Stage } from '../stage.js';

interface Dependencies {
  outageAnswers: Pick<OutageAnswers, 'hasAnswer'>;
  log: Log;
}

/** Each route gets this many lookups in each window, however many of its requests fail. */
const CHECKS_PER_WINDOW = 5;
const WINDOW_MS = 5000;
const QUIET_AFTER_ADVICE_MS = 60 * 60_000;

/**
 * Suggests `fallback.onStatus` in the log when the upstream's own 502, 503 or 504 was passed on although Sqoin had an
 * answer. It looks the answer up after the exchange has ended, so no request waits for it.
 */
export function onStatusAdvisor({ outageAnswers, log }: Dependencies): Stage {
  const budgets = new Map<string, { checksLeft: number; until: number; hasAdvised?: boolean }>();

  function mayCheck(route: string): boolean {
    let budget = budgets.get(route);
    if (!budget || budget.until <= Date.now())
      budgets.set(route, (budget = { checksLeft: CHECKS_PER_WINDOW, until: Date.now() + WINDOW_MS }));
    return budget.checksLeft-- > 0;
  }

  async function check(exchange: Exchange, status: number): Promise<void> {
    const route = exchange.route.name;
    if (!(await outageAnswers.hasAnswer(exchange)) || budgets.get(route)?.hasAdvised) return;
    budgets.set(route, { checksLeft: 0, until: Date.now() + QUIET_AFTER_ADVICE_MS, hasAdvised: true });
    log.warn(
      { route, status },
      `The upstream's ${status} was passed on, although Sqoin had an answer. To serve it, set fallback.onStatus: [502, 503, 504]`,
    );
  }

  return (exchange) => ({
    onEnd() {
      const { route, request, response, source } = exchange;
      const status = response?.received.status ?? 0;
      if (!isUnavailable(status) || coversStatus(route, status)) return;
      const isAnswerable = isPredicted(exchange) && request.isComplete && request.translated;
      if (!isAnswerable || source.kind === 'import' || source.kind === 'replay' || !mayCheck(route.name))
        return;
      // This is only advice, and a store that fails is reported elsewhere.
      check(exchange, status).catch(() => undefined);
    },
  });
}
