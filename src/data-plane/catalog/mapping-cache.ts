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
  /** Called on a miss, before anything slow begins. It may throw, to refuse a payload that is not worth a model. */
  onMiss: (waitMs: number) => void;
}

export interface MappingCacheOptions {
  model: Model | undefined;
  names: FieldClassifier;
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
type Outcome = { mapping: Mapping } | { withheld: string } | Failure;

const failureFormat = versioned<Failure>(1);

const OUTCOMES_IN_MEMORY = 2000;
const WAIT_WITHOUT_MODEL_MS = 10_000;

/**
 * Mappings for translations that have only two schemas, each written once. A model writes one for each shape of
 * payload. With no model, the match of the schemas serves them all.
 */
export class MappingCache {
  /** Failures, and mappings that the store could not take. The catalog has the rest. */
  private readonly outcomes = new LRUCache<string, Outcome>({ max: OUTCOMES_IN_MEMORY });
  private readonly pending = new Map<string, Promise<Outcome>>();
  private readonly newShapes = new Map<string, HourlyCounter>();

  constructor(private readonly options: MappingCacheOptions) {}

  async get(request: MappingRequest): Promise<Mapping> {
    const { route, slot, task, payload } = request;
    const { metrics, model } = this.options;
    const shape = model ? shapeOf(payload).join('\n') : '';
    const line = `schemas:${digest(route, slot, task.from?.version ?? '', task.to.version, task.instructions ?? '', shape)}`;

    let outcome = this.listed(route, line) ?? current(this.outcomes.get(line));
    const result = !outcome
      ? 'miss'
      : 'mapping' in outcome
        ? 'hit'
        : 'withheld' in outcome
          ? 'withheld'
          : 'cooldown';
    metrics.mappingCache.inc({ route, result });
    if (!outcome) {
      const waitMs = model?.settings.waitMs ?? WAIT_WITHOUT_MODEL_MS;
      request.onMiss(waitMs);
      // The work goes on after this request gives up, so that a later one finds it done.
      outcome = await withDeadline(
        waitMs,
        () =>
          new SqoinError(
            'MAPPING_NOT_READY',
            `the mapping is still being written after llm.waitMs (${waitMs})`,
          ),
        () => this.resolveOnce(line, request),
      );
    }
    if ('mapping' in outcome) return outcome.mapping;
    if ('withheld' in outcome) throw new SqoinError('MAPPING_IN_REVIEW', outcome.withheld);
    throw new SqoinError(
      'MAPPING_UNAVAILABLE',
      `${model ? 'the model wrote' : 'the schemas gave'} no usable mapping: ${outcome.failure}`,
    );
  }

  private listed(route: string, line: string): Outcome | undefined {
    const { catalog } = this.options;
    const active = catalog.active(route, line);
    if (active) return active;
    const latest = catalog.revisions(route).findLast((one) => one.line === line && one.state !== 'active');
    return (
      latest && {
        withheld: `mapping ${latest.id} ${latest.state === 'proposed' ? 'waits for review' : 'was rejected in review'}`,
      }
    );
  }

  private resolveOnce(line: string, request: MappingRequest): Promise<Outcome> {
    let outcome = this.pending.get(line);
    if (!outcome) {
      outcome = onceAcrossReplicas(
        this.options.store,
        line,
        () => this.load(request.route, line),
        () => this.generate(line, request),
      )
        .then((resolved) => {
          if (!this.listed(request.route, line)) this.outcomes.set(line, resolved);
          return resolved;
        })
        .finally(() => this.pending.delete(line));
      this.pending.set(line, outcome);
    }
    return outcome;
  }

  private async load(route: string, line: string): Promise<Outcome | undefined> {
    const { store, catalog } = this.options;
    const failure = current(failureFormat.decode(await store.get(`failed-${line}`)));
    await catalog.refresh();
    return this.listed(route, line) ?? failure;
  }

  private async generate(line: string, request: MappingRequest): Promise<Outcome> {
    const { route, slot, task, payload } = request;
    const { model, names, catalog, metrics, log } = this.options;
    await this.admitShape(route);
    try {
      const llm = model && { model, names, instructions: task.instructions };
      const learned = await learn(
        { from: task.from, to: task.to, samples: [payload] },
        { learner: llm ? 'llm' : 'examples', llm, known: catalog.activeMappings(route) },
      );
      metrics.mappingGenerations.inc({ route, result: 'written' });
      log.info(
        { route, slot, version: learned.mapping.version, open: learned.open },
        'A mapping was written',
      );
      return await this.save(line, request, learned);
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      metrics.mappingGenerations.inc({ route, result: 'failed' });
      log.warn({ route, slot, error: error.message }, 'No usable mapping was written');
      // A model that was merely busy with other work says nothing about this shape.
      const wasBusy = error instanceof NoUsableAnswer && error.attempts[0]?.reason === 'busy';
      const cooldownMs = wasBusy ? 0 : (model?.settings.cooldownSeconds ?? 60) * 1000;
      const failed = { failure: error.message, until: Date.now() + cooldownMs };
      if (cooldownMs > 0) {
        await this.options.store
          .put(`failed-${line}`, failureFormat.encode(failed), cooldownMs)
          .catch(() => undefined);
      }
      return failed;
    }
  }

  private async save(
    line: string,
    { route, slot, policy, payload }: MappingRequest,
    learned: Learned,
  ): Promise<Outcome> {
    const { catalog, names, log } = this.options;
    const { mapping, open, origin } = learned;
    const subject = origin === 'model' ? `one shape of the ${slot}` : `the ${slot}`;
    const state = policy === 'auto' ? 'active' : 'proposed';
    try {
      await catalog.add(
        { route, slot, line, subject, origin, state },
        { mapping, open, samples: maskedSample(mapping, payload, names) },
      );
    } catch (error) {
      if (policy === 'review') throw error;
      warnRarely(log, 'mapping-store', { error: messageOf(error) }, 'A mapping is kept in this process only');
    }
    return this.listed(route, line) ?? { mapping };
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
function current(outcome: Outcome | undefined): Outcome | undefined {
  return outcome && 'until' in outcome && outcome.until <= Date.now() ? undefined : outcome;
}
