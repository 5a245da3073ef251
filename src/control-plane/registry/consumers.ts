import { belongsTo, notFoundError, type Caller } from '../auth/caller.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import type { Change } from '../../engines/schema/diff/change.js';
import type { RevisionState } from '../../data-plane/catalog/revision.js';
import { isSharedWith, type Service } from './services.js';

/** The review state of one drafted mapping. Its rules are stored apart, as a `MappingBody`. */
export interface MappingEntry {
  id: string;
  /** The provider's version that the mapping translates to. */
  to_version: string;
  origin: 'schemas' | 'model' | 'edit';
  state: RevisionState;
  open_count: number;
  created_at: string;
  /** The id of the previously active mapping, which a rollback restores. */
  replaced?: string | undefined;
}

/** An application that is written against one version of a service. */
export interface Consumer {
  id: string;
  service_id: string;
  org_id: string;
  name: string;
  version: string;
  declared: string[];
  /** The endpoints that its sidecars saw it call. */
  observed: string[];
  checked_in_at?: string;
  /** Oldest first. They are part of this record so that one atomic update can change the states of several. */
  mappings: MappingEntry[];
  /** `mark` identifies the input of the last draft (see `draftKeyOf`), and `problem` says why that draft failed. */
  drafted?: { mark: string; problem?: string | undefined } | undefined;
}

export type ConsumerKey = Pick<Consumer, 'service_id' | 'org_id' | 'name' | 'version'>;

const MAX_CONSUMERS = 1000;
/** Check-in times are rounded down to this, so that most check-ins change nothing and need no write. */
const CHECK_IN_GRAIN_MS = 60_000;

export const consumerId = ({ service_id, version, org_id, name }: ConsumerKey): string =>
  `${service_id}@${version} ${org_id} ${name}`;

/** Returns the endpoints that a consumer uses. Undefined means that none is known, so all of them count. */
export function usedEndpoints({ declared, observed }: Consumer): string[] | undefined {
  const scope = [...new Set([...declared, ...observed])].sort();
  return scope.length > 0 ? scope : undefined;
}

export function conflictsOf(consumer: Consumer, changes: readonly Change[]): Change[] {
  const scope = usedEndpoints(consumer);
  return changes.filter(
    ({ severity, operation }) => severity === 'breaking' && (scope?.includes(operation) ?? true),
  );
}

export class ConsumerStore {
  readonly records: Records<Consumer>;

  constructor(store: Store) {
    this.records = new Records(store, 'consumers');
  }

  /** A provider sees every consumer of its service, and others see only their own. Those who lost access are left out. */
  async of(caller: Caller, service: Service): Promise<Consumer[]> {
    const isProvider = belongsTo(caller, service.org_id);
    const all = await this.records.list();
    return all
      .filter(
        ({ service_id, org_id }) =>
          service_id === service.id && isSharedWith(org_id, service) && (isProvider || org_id === caller.org),
      )
      .sort((a, b) => a.id.localeCompare(b.id));
  }

  declare(key: ConsumerKey, declared: string[]): Promise<Consumer> {
    return this.change(key, (consumer) => ({ ...consumer, declared }));
  }

  checkIn(key: ConsumerKey, observed: readonly string[]): Promise<Consumer> {
    const now = new Date(Date.now() - (Date.now() % CHECK_IN_GRAIN_MS)).toISOString();
    return this.change(key, (consumer) => ({
      ...consumer,
      observed: [...new Set([...consumer.observed, ...observed])].sort(),
      checked_in_at: now,
    }));
  }

  /** Removes a consumer, and returns its last record. */
  async remove(key: ConsumerKey): Promise<Consumer> {
    const id = consumerId(key);
    const consumer = await this.records.get(id);
    if (!consumer) throw notFoundError('consumer', key.name);
    await this.records.update(id, (found) => {
      if (found?.mappings.some(({ state }) => state === 'active'))
        throw new SqoinError('WRONG_STATE', 'it has an active mapping; roll that back first');
      return undefined;
    });
    return consumer;
  }

  private change(key: ConsumerKey, change: (consumer: Consumer) => Consumer): Promise<Consumer> {
    const id = consumerId(key);
    return this.records.update(id, async (found) => {
      if (found) return change(found);
      const others = (await this.records.list()).filter(
        ({ service_id, org_id }) => service_id === key.service_id && org_id === key.org_id,
      );
      if (others.length >= MAX_CONSUMERS)
        throw new SqoinError(
          'LIMIT_REACHED',
          `an organisation may have ${MAX_CONSUMERS} consumers of a service`,
        );
      return change({ id, ...key, declared: [], observed: [], mappings: [] });
    });
  }
}
