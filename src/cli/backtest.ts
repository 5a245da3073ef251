import { SqoinError } from '../foundation/util/errors.js';
import { readHar } from '../data-plane/recording/har.js';
import type { Trial } from '../data-plane/prediction/accuracy-sampler.js';
import { printTable } from './table.js';
import { replayExchange, steadyClock, withBacktestGateway } from '../app/offline.js';

export interface BacktestFlags {
  config?: string;
  format: 'text' | 'json';
}

/** What the sidecar's live sample would have measured on this traffic. */
export async function backtest(file: string, { config, format }: BacktestFlags): Promise<void> {
  const exchanges = readHar(file);
  const trials: Trial[] = [];
  await withBacktestGateway(config, { onTrial: (trial) => trials.push(trial) }, async (dataPlane) => {
    const timeOf = steadyClock();
    for (const exchange of exchanges)
      if (exchange.response) await replayExchange(dataPlane, exchange, timeOf(exchange.at));
  });
  if (trials.length === 0)
    throw new SqoinError(
      'NOTHING_TO_TEST',
      `${file} has no exchange with a JSON response on a route that predicts`,
    );

  const names = [...new Set(trials.map(({ route }) => route))].sort();
  const routes = names.map((route) => ({
    route,
    ...figuresOf(trials.filter((trial) => trial.route === route)),
  }));
  const [total, skipped] = [figuresOf(trials), exchanges.length - trials.length];
  if (format === 'json') {
    console.log(JSON.stringify({ routes, total, skipped }));
    return;
  }
  const shares = ['coverage', 'accuracy', 'status', 'confidence'] as const;
  printTable(
    ['route', 'requests', ...shares],
    [...routes, { route: '(all)', ...total }].map((row) => [
      row.route,
      String(row.requests),
      ...shares.map((key) => row[key]?.toFixed(3) ?? '-'),
    ]),
  );
  if (skipped > 0)
    console.log(
      `${skipped} more were not tried: they are not JSON, too large, failures, or on routes that do not predict.`,
    );
}

/** All but the coverage are means over the requests that were answered. */
function figuresOf(trials: readonly Trial[]) {
  const answered = trials.filter(({ isAnswered }) => isAnswered);
  const mean = (of: (trial: Trial) => number) =>
    answered.length === 0 ? null : answered.reduce((sum, trial) => sum + of(trial), 0) / answered.length;
  return {
    requests: trials.length,
    coverage: answered.length / trials.length,
    accuracy: mean(({ accuracy }) => accuracy),
    status: mean(({ isStatusRight }) => Number(isStatusRight)),
    confidence: mean(({ confidence }) => confidence),
  };
}
