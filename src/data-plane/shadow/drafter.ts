import { parseJson } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { compressed } from '../../foundation/store/compressed.js';
import type { Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { codeOf } from '../../foundation/util/errors.js';
import { deserializeExamples } from '../../engines/learner/example.js';
import { compileMapping } from '../../engines/mapping/compile.js';
import type { PrivacySettings } from '../../engines/privacy/field-classifier.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Revision } from '../catalog/revision.js';
import { inStudyThread } from './in-thread.js';
import type { PairStore } from './pair-store.js';
import { SHADOW_SLOT, type ShadowPlan } from './plan.js';
import type { Findings, LearningHistory, StudyResult } from './study.js';

/** The result of the latest round, which all replicas report. */
export interface StoredFindings extends Findings {
  pairs: number;
  mappingId: string | undefined;
}

export interface DrafterOptions {
  store: Store;
  pairs: PairStore;
  catalog: Catalog;
  privacy: PrivacySettings;
  maxAgeMs: number;
  onProblem: (plan: ShadowPlan, problem: string) => void;
  log: Log;
}

const findingsFormat = compressed<StoredFindings>(1);
const historyFormat = compressed<LearningHistory>(1);

const LEASE_MS = 15_000;
/** Rounds may take this share of the time in the long run, and `MAX_CREDIT_MS` at a stretch. */
const SHARE_OF_TIME = 0.1;
const MAX_CREDIT_MS = 60_000;

/** Keeps each migration's draft and findings up to date with its pairs. One replica at a time does the work. */
export class Drafter {
  private readonly latest = new Map<string, StoredFindings | undefined>();
  /** The time at which all rounds so far will have been paid for. */
  private paidUpAt = 0;

  constructor(private readonly options: DrafterOptions) {}

  async findings({ lineage }: ShadowPlan): Promise<StoredFindings | undefined> {
    return findingsFormat.decode(await this.options.store.get(`${lineage}:findings`));
  }

  /** Runs a round if there are new pairs or there is another draft, and returns the latest findings. */
  async update(plan: ShadowPlan): Promise<StoredFindings | undefined> {
    const { store, pairs } = this.options;
    const count = await pairs.count(plan.lineage);
    const isCurrent = (found: StoredFindings | undefined) =>
      (found?.pairs ?? 0) === count && found?.mappingId === this.draftOf(plan)?.id;
    let found = this.latest.get(plan.lineage);
    if (!isCurrent(found)) found = await this.findings(plan);
    const hasCredit = (this.paidUpAt - performance.now()) * SHARE_OF_TIME < MAX_CREDIT_MS;
    const lease = !isCurrent(found) && hasCredit && (await store.lease(plan.lineage, LEASE_MS));
    if (lease) {
      const renewal = setInterval(() => void lease.renew().catch(() => undefined), LEASE_MS / 3).unref();
      const startedAt = performance.now();
      try {
        found = await this.round(plan, count);
      } finally {
        this.paidUpAt = Math.max(this.paidUpAt, startedAt) + (performance.now() - startedAt) / SHARE_OF_TIME;
        clearInterval(renewal);
        await lease.release();
      }
    }
    this.latest.set(plan.lineage, found);
    return found;
  }

  /** The draft that is measured is the accepted one, or else the proposed one, or else the last that was learned. */
  draftOf({ route, lineage }: ShadowPlan): Revision | undefined {
    const revisions = this.options.catalog.revisions(route).filter(({ line }) => line === lineage);
    const inState = (wanted: Revision['state']) => revisions.find(({ state }) => state === wanted);
    return (
      inState('active') ?? inState('proposed') ?? revisions.findLast(({ origin }) => origin === 'shadow')
    );
  }

  /** A draft that a person has accepted or edited is only measured. */
  private mayReplace(draft: Revision | undefined): boolean {
    return !draft || (draft.state !== 'active' && draft.origin !== 'edit');
  }

  private async round(plan: ShadowPlan, count: number): Promise<StoredFindings | undefined> {
    const { store, pairs, catalog, privacy, maxAgeMs, onProblem } = this.options;
    const { lineage } = plan;
    await catalog.refresh();
    const draft = this.draftOf(plan);
    const input = {
      pairs: await pairs.read(lineage),
      draft: draft && compactJson((await catalog.find(draft.id)).mapping.definition),
      history: historyFormat.decode(await store.get(`${lineage}:history`)) ?? { seen: [] },
      mayLearn: !plan.pinned && this.mayReplace(draft),
      allowsDataLoss: plan.allowsDataLoss,
      privacy,
    };
    const { findings, improved, history } = await inStudyThread('study', input).catch((error: unknown) => {
      if (codeOf(error) !== 'TOO_COSTLY') throw error;
      onProblem(plan, 'learning from these pairs took too long, and was given up');
      return inStudyThread('study', { ...input, mayLearn: false });
    });
    // A person may have decided in the meantime, and the next round then measures their choice.
    if (improved && !this.mayReplace(this.draftOf(plan))) return this.findings(plan);
    // The history goes first, so that a crash cannot leave a draft that is measured on what it learned from.
    await store.put(`${lineage}:history`, historyFormat.encode(history));
    const mappingId = improved ? await this.propose(plan, improved) : draft?.id;
    const stored = { ...findings, pairs: count, mappingId };
    await store.put(`${lineage}:findings`, findingsFormat.encode(stored), maxAgeMs);
    return stored;
  }

  private async propose(
    { route, lineage, url, path }: ShadowPlan,
    draft: NonNullable<StudyResult['improved']>,
  ) {
    const { catalog, log } = this.options;
    const subject = `reads from ${url ?? ''}${path?.text ?? ''}`;
    const id = await catalog.add(
      { route, slot: SHADOW_SLOT, line: lineage, subject, origin: 'shadow', state: 'proposed' },
      {
        mapping: compileMapping(parseJson(draft.mapping)),
        open: draft.open,
        samples: deserializeExamples(draft.samples),
        doubt: "accepting it switches the route's reads to the new endpoint",
      },
    );
    log.info({ route, id }, 'A shadow migration has a new draft');
    return id;
  }
}
