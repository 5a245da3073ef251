import { messageOf } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import { parseJson } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import type { WatchedEndpoint } from '../recording/recording.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { Catalog } from '../catalog/catalog.js';
import { examplesIn } from '../../engines/learner/example.js';
import { inLearningThread } from '../../engines/learner/in-thread.js';
import type { Baseline } from '../../engines/learner/repair/baseline.js';
import type { AnswerPair } from '../../engines/learner/repair/repair.js';

export interface Evidence {
  route: string;
  endpoint: WatchedEndpoint;
  pairs: AnswerPair[];
  baseline: Baseline;
  /** Why this may be no drift at all. */
  doubt: string | undefined;
}

export interface ProposerOptions {
  catalog: Catalog;
  /** The route's policy, and the mapping that its responses go through. */
  describe: (route: string) => { policy: 'auto' | 'review'; next: Mapping | undefined };
  metrics: Metrics;
  log: Log;
}

const MAX_WAITING = 100;

/** Turns evidence of drift into a repair: active if it is certain and the route allows, else proposed. */
export class Proposer {
  /** The latest evidence for each endpoint. More may come while the learner is at work. */
  private readonly waiting = new Map<string, Evidence>();
  private isWorking = false;

  constructor(private readonly options: ProposerOptions) {}

  consider(evidence: Evidence): void {
    if (this.waiting.size < MAX_WAITING) this.waiting.set(evidence.route + evidence.endpoint.line, evidence);
    if (!this.isWorking) void this.work();
  }

  private async work(): Promise<void> {
    this.isWorking = true;
    for (const [key, evidence] of this.waiting) {
      this.waiting.delete(key);
      await this.propose(evidence).catch((error: unknown) => {
        warnRarely(
          this.options.log,
          'repair',
          { route: evidence.route, error: messageOf(error) },
          'No repair could be learned',
        );
      });
    }
    this.isWorking = false;
  }

  private async propose({ route, endpoint, pairs, baseline, ...evidence }: Evidence): Promise<void> {
    const { catalog, describe, metrics, log } = this.options;
    const { line, subject } = endpoint;
    const { policy, next } = describe(route);
    const repair = await inLearningThread('repair', {
      pairs,
      baseline,
      next: next && compactJson(next.definition),
    });
    if (!repair) return;

    const { open, symptom } = repair;
    const basis = digest(...symptom.lost);
    const inLine = catalog.revisions(route).filter((one) => one.line === line);
    const history = inLine.filter((one) => one.basis === basis);
    // A reviewer has had their say about this change.
    if (
      history.some(({ state, origin }) => state === 'rejected' || (origin === 'edit' && state === 'proposed'))
    )
      return;
    const wasOverruled = inLine.some(({ origin, state }) => origin === 'edit' || state === 'rejected');
    const doubt =
      repair.doubt ??
      evidence.doubt ??
      (policy === 'review'
        ? "the route's policy is review"
        : wasOverruled
          ? 'a reviewer has overruled an earlier repair of this endpoint'
          : undefined);
    const state = doubt === undefined ? 'active' : 'proposed';
    const mapping = compileMapping(parseJson(repair.mapping));
    const id = await catalog.add(
      { route, slot: 'response', line, subject, origin: 'drift', state, basis },
      { mapping, open, samples: examplesIn(repair.samples), symptom, doubt },
    );
    metrics.repairs.inc({ route, result: state === 'active' ? 'applied' : 'proposed' });
    const message = state === 'active' ? 'A repair was applied' : 'A repair waits for review';
    log.warn({ route, id, doubt }, `The upstream's responses changed shape. ${message}`);
  }
}
