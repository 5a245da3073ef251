import { SqoinError } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import { compactJson } from '../../foundation/json/write.js';
import type { RevisionState } from '../../data-plane/catalog/revision.js';
import { generateMapping } from '../../engines/learner/generate.js';
import { compileMapping } from '../../engines/mapping/compile.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import { DIRECTIONS } from '../../engines/schema/extract.js';
import { compiledOnUse } from '../../engines/schema/spec.js';
import type { Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import type { AccessControl } from '../auth/access.js';
import {
  conflictsOf,
  usedEndpoints,
  type Consumer,
  type ConsumerStore,
  type MappingEntry,
} from './consumers.js';
import type { MappedOperation } from './draft.js';
import type { Llm } from './generate.js';
import { inSpecThread } from './in-thread.js';
import { JobQueue } from './job-queue.js';
import type { MappingBody, MappingStore } from './mappings.js';
import { isSharedWith, versionOf, type Service, type ServiceStore } from './services.js';
import type { SpecStore } from './specs.js';

interface Dependencies {
  services: ServiceStore;
  specs: SpecStore;
  consumers: ConsumerStore;
  mappings: MappingStore;
  options: { store: Store; access: AccessControl; llm: Llm | undefined; log: Log };
}

const MAX_MODEL_CALLS = 20;
/** How long an API call waits for its drafts. Slower ones finish in the background. */
const WAIT_MS = 20_000;

const digestOf = (value: unknown): string => digest(JSON.stringify(value));

/** Identifies the input of a draft. It changes with the latest version and with the endpoints that the consumer uses. */
const draftKeyOf = (consumer: Consumer, service: Service): string =>
  digestOf([versionOf(service).digest, usedEndpoints(consumer)]);

const fingerprintOf = ({ base_path, operations }: Omit<MappingBody, 'consumer'>): string =>
  digestOf([operations.length > 0 && base_path, operations.map(({ basis }) => basis)]);

/** Keeps the edits that a person or an LLM made to a body mapping, as long as the new draft for it is the same. */
function carriedOver(drafted: MappedOperation, earlier: MappedOperation | undefined): MappedOperation {
  const operation = { ...drafted, open: [...drafted.open] };
  for (const direction of DIRECTIONS) {
    const body = earlier?.[direction];
    if (body?.basis === drafted[direction]?.basis) operation[direction] = body;
    else if (body?.isEdited)
      operation.open.push(`the ${direction} has changed again, so your edit of it is not carried over`);
  }
  return operation;
}

/** Makes sure that each consumer that the latest version breaks has a mapping to review. */
export class Drafter {
  private readonly jobs: JobQueue<string, null>;

  constructor(private readonly deps: Dependencies) {
    const { store, log } = deps.options;
    this.jobs = new JobQueue(store, 'draft', (id) => this.draftFor(id), log);
  }

  /** Queues a draft for each consumer whose last draft is out of date. With `waits`, it waits up to WAIT_MS for them. */
  async schedule(service: Service, consumers: readonly Consumer[], waits: boolean): Promise<void> {
    const ids = [];
    for (const consumer of consumers) {
      const mark = draftKeyOf(consumer, service);
      if (consumer.drafted?.mark === mark || consumer.version === versionOf(service).version) continue;
      const id = digestOf([consumer.id, mark]);
      await this.jobs.submit(id, consumer.org_id, consumer.id);
      ids.push(id);
    }
    if (waits) await this.jobs.waitFor(ids, WAIT_MS);
  }

  stop(): Promise<void> {
    return this.jobs.stop();
  }

  private async draftFor(id: string): Promise<null> {
    const { consumers, services } = this.deps;
    const consumer = await consumers.records.get(id);
    const service = consumer && (await services.records.get(consumer.service_id));
    if (!consumer || !service || !isSharedWith(consumer.org_id, service)) return null;
    const mark = draftKeyOf(consumer, service);
    if (consumer.drafted?.mark === mark) return null;
    const problem = await this.draft(consumer, service).then(
      () => undefined,
      (error: unknown) => {
        if (error instanceof SqoinError && !error.code.startsWith('STORE_')) return error.message;
        throw error;
      },
    );
    await consumers.records.update(id, (found) => found && { ...found, drafted: { mark, problem } });
    return null;
  }

  private async draft(consumer: Consumer, service: Service): Promise<void> {
    const { specs, mappings, options } = this.deps;
    const [from, to] = [versionOf(service, consumer.version), versionOf(service)];
    const [old, { base_path }] = [await specs.outline(from.digest), await specs.outline(to.digest)];
    const isAffected =
      old.base_path !== base_path ||
      conflictsOf(consumer, (await specs.diff(from.digest, to.digest)).changes).length > 0;
    const inState = (state: RevisionState) => consumer.mappings.find((one) => one.state === state);
    // If the provider has reverted its change, the active mapping now does harm, so an empty one is proposed.
    if (!isAffected && !inState('active')) return mappings.withdraw(consumer.id);

    const pair = { before: await specs.json(from.digest), after: await specs.json(to.digest) };
    const scope = usedEndpoints(consumer) ?? old.endpoints.map(({ name }) => name);
    const drafted = isAffected ? await inSpecThread('draft', { ...pair, operations: scope }) : [];
    const bodyOf = async (entry: MappingEntry | undefined) => entry && (await mappings.body(entry.id));
    const [proposed, active, latest] = await Promise.all(
      [
        inState('proposed'),
        inState('active'),
        consumer.mappings.findLast(({ state }) => state !== 'outdated' && state !== 'replaced'),
      ].map(bodyOf),
    );
    const isSame = (body: MappingBody | undefined) =>
      body && fingerprintOf(body) === fingerprintOf({ base_path, operations: drafted });
    if (isSame(latest)) return;
    if (isSame(active)) return mappings.withdraw(consumer.id);

    const known = [...(proposed?.operations ?? []), ...(active?.operations ?? [])];
    const earlier = (name: string) => known.find(({ operation }) => operation === name);
    const operations = drafted.map((one) => carriedOver(one, earlier(one.operation)));
    const origin = (await this.finishByModel(pair, operations)) ? 'model' : 'schemas';
    const id = await mappings.propose(
      { to_version: to.version, origin },
      { consumer: consumer.id, base_path, operations },
    );
    const detail = `${consumer.name}: ${service.id} ${from.version} to ${to.version}`;
    await options.access.audit.record({
      event: 'mapping.drafted',
      outcome: 'ok',
      actor: 'registry',
      org_id: consumer.org_id,
      target: id,
      detail,
    });
  }

  /** Asks the LLM to complete the bodies that have open fields, in place. A body that it fails on keeps its draft. */
  private async finishByModel(
    pair: { before: string; after: string },
    operations: readonly MappedOperation[],
  ): Promise<boolean> {
    const { llm } = this.deps.options;
    if (!llm) return false;
    const unfinished = operations.flatMap((one) =>
      DIRECTIONS.flatMap((direction) => {
        const body = one[direction];
        return body?.open.length ? [{ operation: one.operation, direction, body }] : [];
      }),
    );
    let hasWritten = false;
    for (const { operation, direction, body } of unfinished.slice(0, MAX_MODEL_CALLS)) {
      const schemas = await inSpecThread('schemas', { ...pair, operation, direction });
      if (!schemas || body.sample === undefined) continue;
      const task = {
        from: compiledOnUse(parseStored(schemas.from)),
        to: compiledOnUse(parseStored(schemas.to)),
        instructions: undefined,
      };
      const draft = { mapping: compileMapping(parseStored(body.mapping)), open: body.open };
      try {
        const { definition } = await generateMapping(
          llm.model,
          llm.classifier,
          task,
          [parseStored(body.sample)],
          {
            draft,
          },
        );
        Object.assign(body, { mapping: compactJson(definition), open: [] });
        hasWritten = true;
      } catch (error) {
        if (!(error instanceof SqoinError)) throw error;
        this.deps.options.log.warn(
          { operation, direction, error: error.message },
          'The model did no better than the draft',
        );
      }
    }
    return hasWritten;
  }
}
