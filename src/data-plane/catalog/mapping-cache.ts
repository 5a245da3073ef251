import { LRUCache } from 'lru-cache';
import { withDeadline } from '../../foundation/util/deadline.js';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import { shapeOf } from '../../foundation/json/shape.js';
import type { Json } from '../../foundation/json/value.js';
import { NoUsableAnswer } from '../../engines/llm/ask.js';
import type { Model } from '../../engines/llm/model.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { HourlyCounter } from '../../foundation/store/hourly-counter.js';
import { onceAcrossReplicas } from '../../foundation/store/once.js';
import type { Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { Catalog } from './catalog.js';
import { maskedSample } from './sample.js';
import { learn, type Learned } from '../../engines/learner/learn.js';
import type { TranslationTask } from '../../engines/learner/task.js';

export interface MappingRequest {
  route: string;
  /** Which of the route's translations this is, such as `request`. */
  slot: string;
  policy: 'auto' | 'review';
  task: TranslationTask;
  payload: Json;
  /** Runs on a miss, before anything slow begins. It may throw to refuse a payload that is not worth a model call. */
  onMiss: (waitMs: number) => void;
}

export interface MappingCacheOptions {
  model: Model | undefined;
  classifier: FieldClassifier;
  store: Store;
  catalog: Catalog;
  maxShapesPerRoute: number;
  metrics: Metrics;
  log: Log;
}

interface Failure {
  failure: string;
  until: number;
}
type Lookup = { mapping: Mapping } | { withheld: string } | Failure;

const failureFormat = versioned<Failure>(1);

const LOOKUPS_IN_MEMORY = 2000;
const WAIT_WITHOUT_MODEL_MS = 10_000;

/**
 * Generates and caches mappings for translations that have two schemas and no examples. With a model, there is one
 * mapping for each shape of payload. Without one, a single mapping is derived by matching the schemas.
 */
export class MappingCache {
  /** Holds failures, and mappings that could not be stored. All other mappings are in the catalog. */
  private readonly lookups = new LRUCache<string, Lookup>({ max: LOOKUPS_IN_MEMORY });
  private readonly pending = new Map<string, Promise<Lookup>>();
  private readonly newShapes = new Map<string, HourlyCounter>();

  constructor(private readonly options: MappingCacheOptions) {}

  async get(request: MappingRequest): Promise<Mapping> {
    const { route, slot, task, payload } = request;
    const { metrics, model } = this.options;
    const shape = model ? shapeOf(payload).join('\n') : '';
    const lineage = `schemas:${digest(route, slot, task.from?.version ?? '', task.to.version, task.instructions ?? '', shape)}`;

    let lookup = this.fromCatalog(route, lineage) ?? unlessExpired(this.lookups.get(lineage));
    metrics.mappingCache.inc({ route, result: resultLabel(lookup) });
    if (!lookup) {
      const waitMs = model?.settings.waitMs ?? WAIT_WITHOUT_MODEL_MS;
      request.onMiss(waitMs);
      // The work goes on after this request gives up, so that a later one finds it done.
      const message = `the mapping is still being written after llm.waitMs (${waitMs})`;
      const notReady = () => new SqoinError('MAPPING_NOT_READY', message);
      lookup = await withDeadline(waitMs, notReady, () => this.resolveOnce(lineage, request));
    }
    if ('mapping' in lookup) return lookup.mapping;
    if ('withheld' in lookup) throw new SqoinError('MAPPING_IN_REVIEW', lookup.withheld);
    throw new SqoinError(
      'MAPPING_UNAVAILABLE',
      `${model ? 'the model wrote' : 'the schemas gave'} no usable mapping: ${lookup.failure}`,
    );
  }

  private fromCatalog(route: string, lineage: string): Lookup | undefined {
    const { catalog } = this.options;
    const active = catalog.active(route, lineage);
    if (active) return active;
    const latest = catalog.revisions(route).findLast((one) => one.line === lineage && one.state !== 'active');
    return (
      latest && {
        withheld: `mapping ${latest.id} ${latest.state === 'proposed' ? 'waits for review' : 'was rejected in review'}`,
      }
    );
  }

  private resolveOnce(lineage: string, request: MappingRequest): Promise<Lookup> {
    let lookup = this.pending.get(lineage);
    if (!lookup) {
      lookup = onceAcrossReplicas(
        this.options.store,
        lineage,
        () => this.load(request.route, lineage),
        () => this.generate(lineage, request),
      )
        .then((resolved) => {
          if (!this.fromCatalog(request.route, lineage)) this.lookups.set(lineage, resolved);
          return resolved;
        })
        .finally(() => this.pending.delete(lineage));
      this.pending.set(lineage, lookup);
    }
    return lookup;
  }

  private async load(route: string, lineage: string): Promise<Lookup | undefined> {
    const { store, catalog } = this.options;
    const failure = unlessExpired(failureFormat.decode(await store.get(`failed-${lineage}`)));
    await catalog.refresh();
    return this.fromCatalog(route, lineage) ?? failure;
  }

  private async generate(lineage: string, request: MappingRequest): Promise<Lookup> {
    const { route, slot, task, payload } = request;
    const { model, classifier, catalog, metrics, log } = this.options;
    await this.admitShape(route);
    try {
      const llm = model && { model, classifier, instructions: task.instructions };
      const learned = await learn(
        { from: task.from, to: task.to, samples: [payload] },
        { learner: llm ? 'llm' : 'examples', llm, known: catalog.activeMappings(route) },
      );
      metrics.mappingGenerations.inc({ route, result: 'written' });
      log.info(
        { route, slot, version: learned.mapping.version, open: learned.open },
        'A mapping was written',
      );
      return await this.save(lineage, request, learned);
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      metrics.mappingGenerations.inc({ route, result: 'failed' });
      log.warn({ route, slot, error: error.message }, 'No usable mapping was written');
      // A busy model says nothing about this shape, so there is no cooldown.
      const wasBusy = error instanceof NoUsableAnswer && error.attempts[0]?.reason === 'busy';
      const cooldownMs = wasBusy ? 0 : (model?.settings.cooldownSeconds ?? 60) * 1000;
      const failed = { failure: error.message, until: Date.now() + cooldownMs };
      if (cooldownMs > 0) {
        await this.options.store
          .put(`failed-${lineage}`, failureFormat.encode(failed), cooldownMs)
          .catch(() => undefined);
      }
      return failed;
    }
  }

  private async save(
    lineage: string,
    { route, slot, policy, payload }: MappingRequest,
    learned: Learned,
  ): Promise<Lookup> {
    const { catalog, classifier, log } = this.options;
    const { mapping, open, origin } = learned;
    const subject = origin === 'model' ? `one shape of the ${slot}` : `the ${slot}`;
    const state = policy === 'auto' ? 'active' : 'proposed';
    try {
      await catalog.add(
        { route, slot, line: lineage, subject, origin, state },
        { mapping, open, samples: maskedSample(mapping, payload, classifier) },
      );
    } catch (error) {
      if (policy === 'review') throw error;
      warnRarely(log, 'mapping-store', { error: messageOf(error) }, 'A mapping is kept in this process only');
    }
    return this.fromCatalog(route, lineage) ?? { mapping };
  }

  private async admitShape(route: string): Promise<void> {
    const { store, maxShapesPerRoute } = this.options;
    const counter = this.newShapes.get(route) ?? new HourlyCounter(store, `shapes:${route}`);
    this.newShapes.set(route, counter);
    if ((await counter.add(1)).sum <= maxShapesPerRoute) return;
    throw new SqoinError(
      'TOO_MANY_SHAPES',
      `this route met more than limits.maxShapesPerRoute (${maxShapesPerRoute}) new shapes this hour`,
    );
  }
}

/** A failure counts only until its cooldown ends. */
function unlessExpired(lookup: Lookup | undefined): Lookup | undefined {
  return lookup && 'until' in lookup && lookup.until <= Date.now() ? undefined : lookup;
}

function resultLabel(lookup: Lookup | undefined): string {
  if (!lookup) return 'miss';
  return 'mapping' in lookup ? 'hit' : 'withheld' in lookup ? 'withheld' : 'cooldown';
}
