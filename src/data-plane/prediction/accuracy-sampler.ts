import { isRead } from '../../foundation/http/message.js';
import type { Evidence } from '../recording/evidence.js';
import { isTooLarge } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { accuracyOf } from './accuracy.js';
import type { Calibration } from './calibration.js';
import type { Predictor } from './predictor.js';
import { missReason, statedConfidence } from './threshold.js';

/** How well one live request would have been answered if the upstream had been down. */
export interface AccuracySample {
  route: string;
  isAnswered: boolean;
  isStatusRight: boolean;
  accuracy: number;
  confidence: number;
}

export interface AccuracySamplerOptions {
  predictor: Predictor;
  calibration: Calibration;
  /** The largest share of wall-clock time that sampling may use, since it runs on the requests' event loop. */
  shareOfTime: number;
  onSample: (sample: AccuracySample) => void;
}

/** Unused sampling time accumulates up to this limit, so that a burst of requests is measured too. */
const MAX_CREDIT_MS = 300;

/** Predicts a sample of live exchanges as an outage just before each would have, and scores that against the real response. */
export class AccuracySampler {
  private credit = { ms: MAX_CREDIT_MS, at: Date.now() };

  constructor(private readonly options: AccuracySamplerOptions) {}

  async inspect(batch: readonly Evidence[]): Promise<void> {
    const { predictor, calibration } = this.options;
    const writers = new Set<string>();
    for (const { identity, recording, accuracySample, previous: cached } of batch) {
      const { route, consumerRequest, serverRequest, serverResponse, at: now } = recording;
      const isReading = isRead(identity.method);
      if (!isReading) writers.add(identity.caller);
      // The entities do not show this batch's writes yet, as they would in an outage.
      if (isReading && writers.has(identity.caller)) continue;
      if (!accuracySample || !serverRequest || !serverResponse) continue;
      if (isTooLarge(serverRequest, serverResponse) || !this.hasTimeBudget()) continue;

      const startedAt = performance.now();
      const input = { identity, route, consumerRequest, serverRequest, now, cached, pending: [] };
      const prediction = await predictor.predict(input);
      this.credit.ms -= performance.now() - startedAt;
      const { answer } = prediction;
      const real = answer.side === 'server' ? serverResponse : recording.consumerResponse;
      const { status, body } = answer.response;
      const json = consumerRequest.method === 'HEAD' ? undefined : tryParseJson(body?.toString());
      const accuracy = accuracyOf(
        { status, body: json },
        { status: real.status, body: tryParseJson(real.body) },
      );
      const confidence = statedConfidence(prediction, await calibration.confidenceOf(route, answer));
      await calibration.addMeasurement(route, answer, accuracy);
      const isAnswered =
        !cached.withheld && missReason(prediction, confidence, accuracySample.minConfidence) === undefined;
      this.options.onSample({
        route,
        isAnswered,
        isStatusRight: status === real.status,
        accuracy,
        confidence,
      });
    }
  }

  private hasTimeBudget(): boolean {
    const { ms, at } = this.credit;
    const earned = Math.max(0.001, Date.now() - at) * this.options.shareOfTime;
    this.credit = { ms: Math.min(MAX_CREDIT_MS, ms + earned), at: Date.now() };
    return this.credit.ms > 0;
  }
}

/** The gauges are moving averages over about this many of a route's latest samples. */
const WINDOW = 200;

export function publishAccuracyMetrics(metrics: Metrics): (sample: AccuracySample) => void {
  const means = new Map<string, { count: number; mean: number }>();
  const follow = (key: string, value: number): number => {
    const { count, mean } = means.get(key) ?? { count: 0, mean: 0 };
    const next = { count: Math.min(WINDOW, count + 1), mean };
    next.mean += (value - mean) / next.count;
    means.set(key, next);
    return next.mean;
  };
  return ({ route, isAnswered, accuracy }) => {
    metrics.predictionTrials.inc({ route, result: isAnswered ? 'answered' : 'missed' });
    metrics.predictionCoverage.set({ route }, follow(`coverage ${route}`, Number(isAnswered)));
    if (!isAnswered) return;
    metrics.predictionScore.inc({ route }, accuracy);
    metrics.predictionAccuracy.set({ route }, follow(`accuracy ${route}`, accuracy));
  };
}
