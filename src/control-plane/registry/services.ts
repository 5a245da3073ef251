import { belongsTo, forbidden, notFoundError, type Caller } from '../auth/caller.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import type { Bump } from './versions.js';

export interface Version {
  version: string;
  digest: string;
  published_at: string;
  published_by: string;
  notes: string | undefined;
  endpoint_count: number;
  /** How it differs from the previous version. It is absent for the first version. */
  change: { bump: Bump; breaking: number; warning: number; additive: number } | undefined;
}

export interface ServiceListing {
  description: string;
  tags: string[];
  /** `public` makes the service visible to every organisation of this registry. */
  visibility: 'org' | 'public';
  shared_with: string[];
}

export interface Service extends ServiceListing {
  /** The id has the form `org.name`. */
  id: string;
  org_id: string;
  name: string;
  created_at: string;
  /** Oldest first. */
  versions: Version[];
}

export interface ServiceFilter {
  org_id?: string | undefined;
  /** A service must have all of these tags to match. */
  tags?: string[] | undefined;
  q?: string | undefined;
}

const MAX_SERVICES_PER_ORG = 1000;
const DEFAULT_LISTING: ServiceListing = { description: '', tags: [], visibility: 'org', shared_with: [] };

export const schemaIdOf = (service: Service, { version }: Version): string => `${service.id}@${version}`;

export const isSharedWith = (org: string, { org_id, visibility, shared_with }: Service): boolean =>
  org === org_id || visibility === 'public' || shared_with.includes(org);

const isVisible = (caller: Caller, service: Service): boolean =>
  caller.isOperator || isSharedWith(caller.org, service);

/** An id without an organisation refers to a service of the caller's own organisation. */
export const fullServiceId = ({ org }: Caller, id: string): string =>
  id.includes('.') ? id : `${org}.${id}`;

export class ServiceStore {
  readonly records: Records<Service>;

  constructor(store: Store) {
    this.records = new Records(store, 'services');
  }

  async list(caller: Caller, { org_id, tags = [], q = '' }: ServiceFilter = {}): Promise<Service[]> {
    const words = q.toLowerCase().split(/\s+/);
    const matches = (service: Service) => {
      const text = [service.id, service.description, ...service.tags].join(' ').toLowerCase();
      return (
        (org_id ?? service.org_id) === service.org_id &&
        tags.every((tag) => service.tags.includes(tag)) &&
        words.every((word) => text.includes(word))
      );
    };
    return (await this.records.list())
      .filter((service) => isVisible(caller, service) && matches(service))
      .sort((a, b) => a.id.localeCompare(b.id));
  }

  async find(caller: Caller, id: string): Promise<Service> {
    const service = await this.records.get(fullServiceId(caller, id));
    if (!service || !isVisible(caller, service)) throw notFoundError('service', id);
    return service;
  }

  async findOwned(caller: Caller, id: string): Promise<Service> {
    const service = await this.find(caller, id);
    if (!belongsTo(caller, service.org_id)) throw forbidden(`only ${service.org_id} may change this service`);
    return service;
  }

  /** Creates a service or updates the given listing fields. `change` can alter it further in the same atomic update. */
  async register(
    org_id: string,
    name: string,
    listing: Partial<ServiceListing>,
    change = (service: Service) => Promise.resolve(service),
  ): Promise<Service> {
    const given = Object.fromEntries(
      Object.entries<unknown>(listing).filter(
        ([key, value]) => key in DEFAULT_LISTING && value !== undefined,
      ),
    );
    const id = `${org_id}.${name}`;
    return this.records.update(id, async (found) => {
      if (
        !found &&
        (await this.records.list()).filter((one) => one.org_id === org_id).length >= MAX_SERVICES_PER_ORG
      )
        throw new SqoinError('LIMIT_REACHED', `an organisation may have ${MAX_SERVICES_PER_ORG} services`);
      return change({
        ...(found ?? {
          id,
          org_id,
          name,
          ...DEFAULT_LISTING,
          created_at: new Date().toISOString(),
          versions: [],
        }),
        ...given,
      });
    });
  }

  /** Finds a version by an id such as `acme.transfers@1.0.0`. An id without a version means the latest. */
  async findVersion(caller: Caller, id: string): Promise<{ service: Service; version: Version }> {
    const [serviceId = '', wanted] = id.split('@');
    const service = await this.find(caller, serviceId);
    return { service, version: versionOf(service, wanted) };
  }
}

export function versionOf({ id, versions }: Service, wanted = 'latest'): Version {
  const found = wanted === 'latest' ? versions.at(-1) : versions.find(({ version }) => version === wanted);
  if (!found) throw notFoundError('schema', `${id}@${wanted}`);
  return found;
}
