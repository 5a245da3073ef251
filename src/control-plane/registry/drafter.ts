import { SqoinError } from '../../foundation/util/errors.js';
import { digest } from '../../foundation/json/digest.js';
import { compactJson } from '../../foundation/json/write.js';
import type { State } from '../../data-plane/catalog/revision.js';
import { generateMapping } from '../../engines/learner/generate.js';
import { compileMapping } from '../../engines/mapping/compile.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import { DIRECTIONS } from '../../engines/schema/extract.js';
import { compiledOnUse } from '../../engines/schema/spec.js';
import { conflictsOf, scopeOf, type Consumer } from './consumers.js';
import type { MappedOperation } from './draft.js';
import { inSpecThread } from './in-thread.js';
import { Jobs } from './jobs.js';
import type { MappingBody, MappingEntry } from './mappings.js';
import type { Registry } from './registry.js';
import { isSharedWith, versionOf, type Service } from './services.js';

const MAX_MODEL_CALLS = 20;
/** Most drafts are then in the reply. The others follow. */
const WAIT_MS = 20_000;

const digestOf = (value: unknown): string => digest(JSON.stringify(value));

/** Changes when the consumer may need another draft. */
const markOf = (consumer: Consumer, service: Service): string =>
  digestOf([versionOf(service).digest, scopeOf(consumer)]);

const sumOf = ({ base_path, operations }: Omit<MappingBody, 'consumer'>): string =>
  digestOf([operations.length > 0 && base_path, operations.map(({ basis }) => basis)]);

/** What a person or a model made of a body stays, as long as the same would be drafted for it. */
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

/** Sees to it that each consumer that the latest version breaks has a mapping to review. */
export class Drafter {
  private readonly jobs: Jobs<string, null>;

  constructor(private readonly registry: Registry) {
    const { store, log } = registry.options;
    this.jobs = new Jobs(store, 'draft', (id) => this.draftFor(id), log);
  }

  /** Starts the drafts that are due. */
  async catchUp(service: Service, consumers: readonly Consumer[], waits: boolean): Promise<void> {
    const ids = [];
    for (const consumer of consumers) {
      const mark = markOf(consumer, service);
      if (consumer.drafted?.mark === mark || consumer.version === versionOf(service).version) continue;
      const id = digestOf([consumer.id, mark]);
      await this.jobs.submit(id, consumer.org_id, consumer.id);
      ids.push(id);
    }
    if (waits) await this.jobs.settle(ids, WAIT_MS);
  }

  stop(): Promise<void> {
    return this.jobs.stop();
  }

  private async draftFor(id: string): Promise<null> {
    const { consumers, services } = this.registry;
    const consumer = await consumers.records.get(id);
    const service = consumer && (await services.records.get(consumer.service_id));
    if (!consumer || !service || !isSharedWith(consumer.org_id, service)) return null;
    const mark = markOf(consumer, service);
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
    const { specs, mappings, options } = this.registry;
    const [from, to] = [versionOf(service, consumer.version), versionOf(service)];
    const [old, { base_path }] = [await specs.outline(from.digest), await specs.outline(to.digest)];
    const isAffected =
      old.base_path !== base_path ||
      conflictsOf(consumer, (await specs.diff(from.digest, to.digest)).changes).length > 0;
    const inState = (state: State) => consumer.mappings.find((one) => one.state === state);
    // After a provider has gone back, an active mapping does harm, and an empty one is proposed in its place.
    if (!isAffected && !inState('active')) return mappings.withdraw(consumer.id);

    const pair = { before: await specs.json(from.digest), after: await specs.json(to.digest) };
    const scope = scopeOf(consumer) ?? old.endpoints.map(({ name }) => name);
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
      body && sumOf(body) === sumOf({ base_path, operations: drafted });
    if (isSame(latest)) return;
    if (isSame(active)) return mappings.withdraw(consumer.id);

    const known = [...(proposed?.operations ?? []), ...(active?.operations ?? [])];
    const operations = drafted.map((one) =>
      carriedOver(
        one,
        known.find(({ operation }) => operation === one.operation),
      ),
    );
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

  /** Has the model finish the bodies with open fields, in place. Where it fails, the draft stands. */
  private async finishByModel(
    pair: { before: string; after: string },
    operations: readonly MappedOperation[],
  ): Promise<boolean> {
    const { llm } = this.registry.options;
    if (!llm) return false;
    const unfinished = operations.flatMap((one) =>
      DIRECTIONS.flatMap((direction) => {
        const body = one[direction];
        return body?.open.length ? [{ operation: one.operation, direction, body }] : [];
      }),
    );
    let hasWritten = false;
    for (const { operation, direction, body } of unfinished.slice(0, MAX_MODEL_CALLS)) {
      const ends = await inSpecThread('ends', { ...pair, operation, direction });
      if (!ends || body.sample === undefined) continue;
      const task = {
        from: compiledOnUse(parseStored(ends.from)),
        to: compiledOnUse(parseStored(ends.to)),
        instructions: undefined,
      };
      const draft = { mapping: compileMapping(parseStored(body.mapping)), open: body.open };
      try {
        const { definition } = await generateMapping(llm.model, llm.names, task, [parseStored(body.sample)], {
          draft,
        });
        Object.assign(body, { mapping: compactJson(definition), open: [] });
        hasWritten = true;
      } catch (error) {
        if (!(error instanceof SqoinError)) throw error;
        this.registry.options.log.warn(
          { operation, direction, error: error.message },
          'The model did no better than the draft',
        );
      }
    }
    return hasWritten;
  }
}
