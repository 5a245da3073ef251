import { randomBytes } from 'node:crypto';
import type { AccessControl } from '../auth/access.js';
import { belongsTo, notFoundError, type Caller } from '../auth/caller.js';
import type { Settings } from '../../foundation/config/settings.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { Store } from '../../foundation/store/store.js';
import type { Log } from '../../foundation/telemetry/log.js';
import { ConsumerStore } from './consumers.js';
import { Drafter } from './drafter.js';
import { generateClient, type GeneratedClient, type Llm, type GenerationPlan } from './generate.js';
import { JobQueue, type JobStatus } from './job-queue.js';
import { MappingStore } from './mappings.js';
import { SampleStore } from './samples.js';
import { ServiceStore } from './services.js';
import { SessionStore } from './sessions.js';
import { SpecStore } from './specs.js';

export interface RegistryDependencies {
  store: Store;
  access: AccessControl;
  settings: () => Settings;
  llm: Llm | undefined;
  log: Log;
}

/** A generation plan with the digest of the stored spec that it is for. */
export type StoredPlan = GenerationPlan & { digest: string };

const MAX_JOBS_PER_ORG = 20;

/** The contract registry. All of its state is in the store, so any number of replicas may serve it. */
export class Registry {
  readonly services: ServiceStore;
  readonly specs: SpecStore;
  readonly samples: SampleStore;
  readonly consumers: ConsumerStore;
  readonly mappings: MappingStore;
  readonly sessions: SessionStore;
  readonly drafter: Drafter;
  private readonly generations: JobQueue<StoredPlan, GeneratedClient>;

  constructor(readonly options: RegistryDependencies) {
    const { store, settings, log } = options;
    this.services = new ServiceStore(store);
    this.specs = new SpecStore(store, () => settings().limits.maxSpecBytes);
    this.samples = new SampleStore(store);
    this.consumers = new ConsumerStore(store);
    this.mappings = new MappingStore(store, this.consumers);
    this.sessions = new SessionStore(store, this.samples, () => settings().registry.joinSeconds);
    this.drafter = new Drafter(this);
    this.generations = new JobQueue(store, 'generate', (plan) => this.generate(plan), log);
  }

  async generate(plan: StoredPlan): Promise<GeneratedClient> {
    return generateClient(await this.specs.json(plan.digest), plan, this.options.llm);
  }

  /** Queues the generation, and returns the job's id. */
  async generateLater({ org }: Caller, plan: StoredPlan): Promise<string> {
    if ((await this.generations.countWaiting(org)) >= MAX_JOBS_PER_ORG)
      throw new SqoinError('LIMIT_REACHED', `an organisation may have ${MAX_JOBS_PER_ORG} jobs waiting`);
    const id = `job-${randomBytes(8).toString('hex')}`;
    await this.generations.submit(id, org, plan);
    return id;
  }

  async generation(caller: Caller, id: string): Promise<JobStatus<GeneratedClient>> {
    const status = await this.generations.status(id);
    if (!status || !belongsTo(caller, status.org_id)) throw notFoundError('job', id);
    return status;
  }

  async stop(): Promise<void> {
    await Promise.all([this.drafter.stop(), this.generations.stop()]);
  }
}
