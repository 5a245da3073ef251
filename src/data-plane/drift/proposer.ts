import { messageOf } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import { parseJson } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { compileMapping, type Mapping } from '../../engines/mapping/compile.js';
import type { WatchedEndpoint } from '../recording/recording.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { Catalog } from '../catalog/catalog.js';
import { deserializeExamples } from '../../engines/learner/example.js';
import { inLearningThread } from '../../engines/learner/in-thread.js';
import type { Baseline } from '../../engines/learner/repair/baseline.js';
import type { ResponsePair } from '../../engines/learner/repair/repair.js';

export interface DriftEvidence {
  route: string;
  endpoint: WatchedEndpoint;
  pairs: ResponsePair[];
  baseline: Baseline;
  /** A reason why this may not be drift. If there is one, the repair waits for review. */
  doubt: string | undefined;
}

export interface RepairProposerOptions {
  catalog: Catalog;
  /** Returns the route's review policy, and the mapping that its responses go through after the repair. */
  describe: (route: string) => { policy: 'auto' | 'review'; next: Mapping | undefined };
  metrics: Metrics;
  log: Log;
}

const MAX_WAITING = 100;

/** Learns a repair from evidence of drift, and applies it, or proposes it if the policy or a doubt needs review. */
export class RepairProposer {
  /** Holds the latest evidence for each endpoint, because more may arrive while the learner is running. */
  private readonly waiting = new Map<string, DriftEvidence>();
  private isWorking = false;

  constructor(private readonly options: RepairProposerOptions) {}

  consider(evidence: DriftEvidence): void {
    if (this.waiting.size < MAX_WAITING) this.waiting.set(evidence.route + evidence.endpoint.line, evidence);
    if (!this.isWorking) void this.work();
  }

  private async work(): Promise<void> {
    this.isWorking = true;
    for (const [key, evidence] of this.waiting) {
      this.waiting.delete(key);
      await this.propose(evidence).catch((error: unknown) => {
        const fields = { route: evidence.route, error: messageOf(error) };
        warnRarely(this.options.log, 'repair', fields, 'No repair could be learned');
      });
    }
    this.isWorking = false;
  }

  private async propose({ route, endpoint, pairs, baseline, ...evidence }: DriftEvidence): Promise<void> {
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
    const inLineage = catalog.revisions(route).filter((one) => one.line === line);
    const history = inLineage.filter((one) => one.basis === basis);
    // A reviewer has already rejected or edited a repair for this same change.
    if (
      history.some(({ state, origin }) => state === 'rejected' || (origin === 'edit' && state === 'proposed'))
    )
      return;
    const wasOverruled = inLineage.some(({ origin, state }) => origin === 'edit' || state === 'rejected');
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
      { mapping, open, samples: deserializeExamples(repair.samples), symptom, doubt },
    );
    metrics.repairs.inc({ route, result: state === 'active' ? 'applied' : 'proposed' });
    const message = state === 'active' ? 'A repair was applied' : 'A repair waits for review';
    log.warn({ route, id, doubt }, `The upstream's responses changed shape. ${message}`);
  }
}
