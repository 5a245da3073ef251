import { SqoinError } from '../foundation/util/errors.js';
import { readHar } from '../data-plane/recording/har.js';
import type { AccuracySample } from '../data-plane/prediction/accuracy-sampler.js';
import { printTable } from './table.js';
import { replayExchange, steadyClock, withBacktestGateway } from '../app/offline.js';

export interface BacktestFlags {
  config?: string;
  format: 'text' | 'json';
}

/** What the sidecar's live sample would have measured on this traffic. */
export async function runBacktest(file: string, { config, format }: BacktestFlags): Promise<void> {
  const exchanges = readHar(file);
  const samples: AccuracySample[] = [];
  await withBacktestGateway(config, { onSample: (sample) => samples.push(sample) }, async (dataPlane) => {
    const timeOf = steadyClock();
    for (const exchange of exchanges)
      if (exchange.response) await replayExchange(dataPlane, exchange, timeOf(exchange.at));
  });
  if (samples.length === 0)
    throw new SqoinError(
      'NOTHING_TO_TEST',
      `${file} has no exchange with a JSON response on a route that predicts`,
    );

  const names = [...new Set(samples.map(({ route }) => route))].sort();
  const routes = names.map((route) => ({
    route,
    ...figuresOf(samples.filter((sample) => sample.route === route)),
  }));
  const [total, skipped] = [figuresOf(samples), exchanges.length - samples.length];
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
function figuresOf(samples: readonly AccuracySample[]) {
  const answered = samples.filter(({ isAnswered }) => isAnswered);
  const mean = (of: (sample: AccuracySample) => number) =>
    answered.length === 0 ? null : answered.reduce((sum, sample) => sum + of(sample), 0) / answered.length;
  return {
    requests: samples.length,
    coverage: answered.length / samples.length,
    accuracy: mean(({ accuracy }) => accuracy),
    status: mean(({ isStatusRight }) => Number(isStatusRight)),
    confidence: mean(({ confidence }) => confidence),
  };
}
