import { SqoinError } from '../../foundation/util/errors.js';
import { Records } from '../../foundation/store/records.js';
import type { Store } from '../../foundation/store/store.js';
import { belongsTo, forbidden, notFoundError, type Caller } from './caller.js';

export interface Org {
  id: string;
  name: string;
}

/** The organisations (tenants) that own keys, services and audit events. */
export class Orgs {
  private readonly records: Records<Org>;

  /** `home` returns the organisation named by `access.org`, which exists without being created. */
  constructor(
    store: Store,
    private readonly home: () => string,
  ) {
    this.records = new Records(store, 'orgs');
  }

  async create(caller: Caller, org: Org): Promise<Org> {
    if (!caller.isOperator) throw forbidden('only the admin token creates organisations');
    if (org.id === this.home() || !(await this.records.create(org.id, org)))
      throw new SqoinError('WRONG_STATE', `the organisation "${org.id}" exists`);
    return org;
  }

  async list(caller: Caller): Promise<Org[]> {
    const stored = await this.records.list();
    const all = stored.some(({ id }) => id === this.home())
      ? stored
      : [{ id: this.home(), name: this.home() }, ...stored];
    return all.filter(({ id }) => belongsTo(caller, id)).sort((a, b) => a.id.localeCompare(b.id));
  }

  /** Returns the organisation that a call acts for. Only the operator may name one other than its own. */
  async actingFor(caller: Caller, org = caller.org): Promise<string> {
    if (!belongsTo(caller, org)) throw forbidden(`your credential is for the organisation "${caller.org}"`);
    return org === caller.org ? org : this.existing(org);
  }

  async existing(org: string): Promise<string> {
    if (org !== this.home() && !(await this.records.get(org))) throw notFoundError('organisation', org);
    return org;
  }
}
