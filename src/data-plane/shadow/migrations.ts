import { setTimeout as sleep } from 'node:timers/promises';
import type { Limits } from '../../foundation/config/settings.js';
import type { Store } from '../../foundation/store/store.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { messageOf } from '../../foundation/util/errors.js';
import { routingChange } from '../../engines/envoy-config/other-upstreams.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { Catalog } from '../catalog/catalog.js';
import type { CallerKey } from '../recording/caller-key.js';
import { confidenceInterval } from './agreement.js';
import { Drafter, type StoredFindings } from './drafter.js';
import { MirrorMarker } from './marker.js';
import { Mirror } from './mirror.js';
import { PairStore } from './pair-store.js';
import { SHADOW_SLOT, type ShadowPlan } from './plan.js';

/** In `awaiting-routing` a mapping is accepted, but Envoy cannot yet send reads to the other host. */
export const MIGRATION_STATES = ['mirroring', 'awaiting-routing', 'switched'] as const;

export interface MigrationsOptions {
  plans: readonly ShadowPlan[];
  /** The other hosts that Sqoin's own Envoy was started with. This is absent behind a user's Envoy. */
  routedUrls: readonly string[] | undefined;
  store: Store;
  catalog: Catalog;
  callerKey: CallerKey;
  classifier: FieldClassifier;
  limits: Limits;
  maxAgeMs: number;
  metrics: Metrics;
  log: Log;
}

const ROUND_MS = 1000;
/** No agreement is stated for fewer unseen records than this. */
export const MIN_MEASURED = 20;
const PROBLEM_TTL_MS = 5 * 60_000;
const NO_FINDINGS: StoredFindings = {
  pairs: 0,
  records: 0,
  changed: 0,
  mappingId: undefined,
  measured: 0,
  agreed: 0,
  fields: [],
  differences: [],
  noise: [],
};

/** The shadow migrations of one configuration. Whether a route is switched is decided by the catalog alone. */
export class Migrations {
  readonly plans: readonly ShadowPlan[];
  readonly mirror: Mirror;
  readonly marker: MirrorMarker;
  private readonly pairs: PairStore;
  private readonly drafter: Drafter;
  private readonly problemNotedAt = new Map<ShadowPlan, number>();
  private isStopped = false;

  constructor(private readonly options: MigrationsOptions) {
    const { plans, store, maxAgeMs, callerKey, classifier } = options;
    const onProblem = (plan: ShadowPlan, problem: string) => this.noteProblem(plan, problem);
    this.plans = plans;
    this.pairs = new PairStore(store, maxAgeMs);
    this.marker = new MirrorMarker(callerKey);
    this.mirror = new Mirror({ ...options, pairs: this.pairs, onProblem });
    this.drafter = new Drafter({ ...options, pairs: this.pairs, privacy: classifier.settings, onProblem });
  }

  /** Returns the mapping through which the route's reads now go to the new endpoint, if they do. */
  switchedTo(plan: ShadowPlan | undefined): Mapping | undefined {
    return plan && this.isRoutable(plan) ? this.accepted(plan) : undefined;
  }

  /** Returns what the user must do before reads can go to another host. */
  requiredChange(plan: ShadowPlan): string | undefined {
    if (plan.url === undefined || this.isRoutable(plan)) return undefined;
    if (this.options.routedUrls)
      return `Reads stay on the old endpoint until a restart gives Envoy a cluster for ${plan.url}.`;
    const steps = `make this change in Envoy, and then set shadow.routed: true on the route ${plan.route}`;
    return `Reads stay on the old endpoint until you ${steps}.\n\n${routingChange(plan.url)}`;
  }

  async report(plan: ShadowPlan) {
    const found = (await this.drafter.findings(plan)) ?? NO_FINDINGS;
    const { agreed, fields, ...rest } = found;
    return {
      route: plan.route,
      target: (plan.url ?? '') + (plan.path?.text ?? ''),
      state: this.switchedTo(plan) ? 'switched' : this.accepted(plan) ? 'awaiting-routing' : 'mirroring',
      ...rest,
      isPinned: plan.pinned !== undefined,
      mappingId: found.mappingId ?? this.drafter.draftOf(plan)?.id ?? null,
      agreement: agreementOf(found) ?? null,
      interval: confidenceInterval({ agreed, measured: found.measured }),
      fields,
      requiredChange: this.requiredChange(plan),
      problem: await this.options.store.get(`${plan.lineage}:problem`),
    } as const;
  }

  /** A worker only mirrors, and leaves the drafts and their metrics to the first process. */
  start(isWorker: boolean): void {
    const { metrics } = this.options;
    metrics.shadowAgreement.reset();
    metrics.shadowMeasured.reset();
    metrics.shadowSwitched.reset();
    if (this.plans.length > 0) void this.run(isWorker);
  }

  stop(): void {
    this.isStopped = true;
    this.mirror.stop();
  }

  /** Pairs must also expire after their route has lost its `shadow`. */
  async trim(): Promise<void> {
    const hasHistory = this.options.catalog.revisions().some(({ slot }) => slot === SHADOW_SLOT);
    if (this.plans.length > 0 || hasHistory) await this.pairs.trim();
  }

  private accepted({ pinned, route, lineage }: ShadowPlan): Mapping | undefined {
    return pinned ?? this.options.catalog.active(route, lineage)?.mapping;
  }

  private isRoutable({ url, settings }: ShadowPlan): boolean {
    return url === undefined || (this.options.routedUrls?.includes(url) ?? settings.routed);
  }

  private async run(isWorker: boolean): Promise<void> {
    while (!this.isStopped) {
      for (const plan of this.plans) {
        await this.tend(plan, isWorker).catch((error: unknown) => {
          const fields = { route: plan.route, error: messageOf(error) };
          if (!this.isStopped)
            warnRarely(this.options.log, 'shadow', fields, 'A shadow migration cannot be updated');
        });
      }
      await sleep(ROUND_MS, undefined, { ref: false });
    }
  }

  private async tend(plan: ShadowPlan, isWorker: boolean): Promise<void> {
    const { metrics } = this.options;
    const isSwitched = this.switchedTo(plan) !== undefined;
    if (isSwitched) this.mirror.clear(plan);
    await this.marker.loadKey();
    if (isWorker || this.isStopped) return;
    const labels = { route: plan.route };
    metrics.shadowSwitched.set(labels, Number(isSwitched));
    const found = (await this.drafter.update(plan)) ?? NO_FINDINGS;
    const agreement = agreementOf(found);
    metrics.shadowMeasured.set(labels, found.measured);
    if (agreement === undefined) metrics.shadowAgreement.remove(labels);
    else metrics.shadowAgreement.set(labels, agreement);
  }

  private noteProblem(plan: ShadowPlan, problem: string): void {
    const { store, log } = this.options;
    if (Date.now() - (this.problemNotedAt.get(plan) ?? 0) < ROUND_MS) return;
    this.problemNotedAt.set(plan, Date.now());
    warnRarely(
      log,
      `shadow ${plan.route}`,
      { route: plan.route, problem },
      'A shadow migration has a problem',
    );
    store.put(`${plan.lineage}:problem`, problem, PROBLEM_TTL_MS).catch(() => undefined);
  }
}

const agreementOf = ({ agreed, measured }: StoredFindings): number | undefined =>
  measured < MIN_MEASURED ? undefined : agreed / measured;
