import { randomBytes } from 'node:crypto';
import { belongsTo, notFoundError, type Caller } from '../auth/caller.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { asList, asText, memberOf } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Decision } from '../../data-plane/catalog/transitions.js';
import { compileMapping } from '../../engines/mapping/compile.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import { DIRECTIONS, type Direction } from '../../engines/schema/extract.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import type { Consumer, ConsumerStore, MappingEntry } from './consumers.js';
import type { MappedOperation } from './draft.js';

export interface MappingBody {
  consumer: string;
  /** The base path of the provider's version. */
  base_path: string;
  operations: MappedOperation[];
}

export interface FoundMapping {
  consumer: Consumer;
  entry: MappingEntry;
  body: MappingBody;
}

const MAX_KEPT = 50;

const openCount = (operations: readonly MappedOperation[]): number =>
  operations.flatMap(({ open, request, response }) => [
    ...open,
    ...(request?.open ?? []),
    ...(response?.open ?? []),
  ]).length;

const withoutProposal = (entries: readonly MappingEntry[]): MappingEntry[] =>
  entries.map((one) => (one.state === 'proposed' ? { ...one, state: 'outdated' } : one));

/** Stores the mappings that keep consumers of old versions working, and applies review decisions to them. */
export class MappingStore {
  private readonly bodies: Records<MappingBody>;

  constructor(
    store: Store,
    private readonly consumers: ConsumerStore,
  ) {
    this.bodies = new Records(store, 'mappings');
  }

  /** Only the consumer's organisation sees its mappings, because they change its traffic. */
  async list(caller: Caller): Promise<Omit<FoundMapping, 'body'>[]> {
    return (await this.consumers.records.list())
      .filter(({ org_id }) => belongsTo(caller, org_id))
      .flatMap((consumer) => consumer.mappings.map((entry) => ({ consumer, entry })))
      .sort((a, b) => b.entry.created_at.localeCompare(a.entry.created_at));
  }

  async body(id: string): Promise<MappingBody> {
    const body = await this.bodies.get(id);
    if (!body) throw notFoundError('mapping', id);
    return body;
  }

  async find(caller: Caller, id: string): Promise<FoundMapping> {
    const body = await this.body(id);
    const consumer = await this.consumers.records.get(body.consumer);
    const entry = consumer?.mappings.find((one) => one.id === id);
    if (!consumer || !entry || !belongsTo(caller, consumer.org_id)) throw notFoundError('mapping', id);
    return { consumer, entry, body };
  }

  /** Stores a new proposal, and marks any earlier proposal as outdated. */
  async propose(about: Pick<MappingEntry, 'to_version' | 'origin'>, body: MappingBody): Promise<string> {
    const id = `map-${randomBytes(8).toString('hex')}`;
    await this.bodies.create(id, body);
    const entry: MappingEntry = {
      id,
      ...about,
      state: 'proposed',
      open_count: openCount(body.operations),
      created_at: new Date().toISOString(),
    };
    let forgotten: MappingEntry[] = [];
    await this.consumers.records.update(body.consumer, (consumer) => {
      if (!consumer) throw notFoundError('consumer', body.consumer);
      const earlier = withoutProposal(consumer.mappings);
      const active = earlier.find(({ state }) => state === 'active');
      forgotten = earlier.slice(0, -MAX_KEPT).filter((one) => one !== active && one.id !== active?.replaced);
      return { ...consumer, mappings: [...earlier.filter((one) => !forgotten.includes(one)), entry] };
    });
    await this.removeBodies(forgotten);
    return id;
  }

  /** Marks a consumer's proposal as outdated, when it is no longer needed. */
  async withdraw(consumerId: string): Promise<void> {
    await this.consumers.records.update(
      consumerId,
      (found) => found && { ...found, mappings: withoutProposal(found.mappings) },
    );
  }

  async removeBodies(entries: readonly MappingEntry[]): Promise<void> {
    for (const { id } of entries) await this.bodies.remove(id);
  }

  async edit(
    { consumer, entry, body }: FoundMapping,
    operation: string,
    direction: Direction,
    definition: Json,
  ): Promise<string> {
    const proposal = consumer.mappings.find(({ state }) => state === 'proposed') ?? entry;
    if (proposal !== entry)
      throw new SqoinError(
        'WRONG_STATE',
        `${proposal.id} is proposed, and this would replace it; edit or reject that one`,
      );
    const edited = body.operations.find((one) => one.operation === operation && one.upstream);
    if (!edited) throw new SqoinError('UNKNOWN_OPERATION', 'this mapping sends no such operation on');
    const { definition: checked, usesEnvelope } = compileMapping(definition);
    if (usesEnvelope)
      throw new SqoinError('INVALID_MAPPING', 'a mapping in the registry reads and writes the body only');
    const replacement = {
      ...edited,
      [direction]: { ...edited[direction], mapping: compactJson(checked), open: [], isEdited: true },
    };
    const operations = body.operations.map((one) => (one === edited ? replacement : one));
    return this.propose({ to_version: entry.to_version, origin: 'edit' }, { ...body, operations });
  }

  async decide({ consumer, entry, body }: FoundMapping, decision: Decision): Promise<void> {
    if (decision === 'accept') for (const operation of body.operations) checkUsable(operation);
    await this.consumers.records.update(
      consumer.id,
      // An old mapping that is accepted again may not fit the latest version, so clear `drafted` to force a redraft.
      (found) =>
        found && {
          ...found,
          mappings: decided(found.mappings, entry.id, decision),
          ...(decision === 'accept' && entry.state !== 'proposed' && { drafted: undefined }),
        },
    );
  }
}

/** Throws if a rule that always applies is only a guess, because the mapping would then refuse all traffic. */
function checkUsable(operation: MappedOperation): void {
  for (const direction of DIRECTIONS) {
    const rules = asList(memberOf(parseStored(operation[direction]?.mapping ?? '{}'), 'fields')) ?? [];
    const has = (rule: Json, ...keys: string[]) => keys.some((key) => memberOf(rule, key) !== undefined);
    const guessed = rules.find(
      (rule) => has(rule, 'guess') && has(rule, 'constant', 'default') && !has(rule, 'when', 'unless'),
    );
    if (guessed === undefined) continue;
    const problem = `it would refuse every ${direction} of ${operation.operation}, since ${asText(memberOf(guessed, 'target')) ?? ''} is only a guess`;
    throw new SqoinError('WRONG_STATE', `${problem}; edit that rule first`);
  }
}

function decided(entries: readonly MappingEntry[], id: string, decision: Decision): MappingEntry[] {
  const active = entries.find(({ state }) => state === 'active');
  const isActive = active?.id === id;
  if (entries.some((one) => one.id === id && one.state === 'outdated'))
    throw new SqoinError('WRONG_STATE', 'a later change has outdated this mapping');
  if (isActive === (decision !== 'rollback')) {
    const problem = isActive
      ? 'this mapping is active; roll it back to take it out of service'
      : 'only the active mapping can be rolled back';
    throw new SqoinError('WRONG_STATE', problem);
  }
  return entries.map((one): MappingEntry => {
    if (one.id === id)
      return decision === 'accept'
        ? { ...one, state: 'active', replaced: active?.id }
        : { ...one, state: 'rejected' };
    if (decision === 'accept' && one === active) return { ...one, state: 'replaced' };
    return decision === 'rollback' && one.id === active?.replaced && one.state === 'replaced'
      ? { ...one, state: 'active' }
      : one;
  });
}
