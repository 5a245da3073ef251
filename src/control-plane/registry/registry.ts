import { randomBytes } from 'node:crypto';
import type { Access } from '../auth/access.js';
import { belongsTo, notFound, type Caller } from '../auth/caller.js';
import type { Settings } from '../../foundation/config/settings.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { Consumers } from './consumers.js';
import { Drafter } from './drafter.js';
import { generate, type Generated, type Llm, type Order } from './generate.js';
import { Jobs, type JobStatus } from './jobs.js';
import { Mappings } from './mappings.js';
import { Samples } from './samples.js';
import { Services } from './services.js';
import { Sessions } from './sessions.js';
import { Specs } from './specs.js';

export interface RegistryOptions {
  store: Store;
  access: Access;
  settings: () => Settings;
  llm: Llm | undefined;
  log: Log;
}

/** An order for a stored spec. */
export type StoredOrder = Order & { digest: string };

const MAX_JOBS_PER_ORG = 20;

/** The parts of the registry. All of its state is in the store, so any number of replicas may serve it. */
export class Registry {
  readonly services: Services;
  readonly specs: Specs;
  readonly samples: Samples;
  readonly consumers: Consumers;
  readonly mappings: Mappings;
  readonly sessions: Sessions;
  readonly drafter: Drafter;
  private readonly generations: Jobs<StoredOrder, Generated>;

  constructor(readonly options: RegistryOptions) {
    const { store, settings, log } = options;
    this.services = new Services(store);
    this.specs = new Specs(store, () => settings().limits.maxSpecBytes);
    this.samples = new Samples(store);
    this.consumers = new Consumers(store);
    this.mappings = new Mappings(store, this.consumers);
    this.sessions = new Sessions(store, this.samples, () => settings().registry.joinSeconds);
    this.drafter = new Drafter(this);
    this.generations = new Jobs(store, 'generate', (order) => this.generate(order), log);
  }

  async generate(order: StoredOrder): Promise<Generated> {
    return generate(await this.specs.json(order.digest), order, this.options.llm);
  }

  /** Gives the job's id. */
  async generateLater({ org }: Caller, order: StoredOrder): Promise<string> {
    if ((await this.generations.waitingFor(org)) >= MAX_JOBS_PER_ORG)
      throw new SqoinError('LIMIT_REACHED', `an organisation may have ${MAX_JOBS_PER_ORG} jobs waiting`);
    const id = `job-${randomBytes(8).toString('hex')}`;
    await this.generations.submit(id, org, order);
    return id;
  }

  async generation(caller: Caller, id: string): Promise<JobStatus<Generated>> {
    const status = await this.generations.status(id);
    if (!status || !belongsTo(caller, status.org_id)) throw notFound('job', id);
    return status;
  }

  async stop(): Promise<void> {
    await Promise.all([this.drafter.stop(), this.generations.stop()]);
  }
}
