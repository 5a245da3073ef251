import type { Caller } from '../auth/caller.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { conflictsOf, type Consumer } from './consumers.js';
import type { Change } from '../../engines/schema/diff/change.js';
import type { Diff } from '../../engines/schema/diff/diff.js';
import type { Registry } from './registry.js';
import { MAX_SAMPLES, checkedSamples, mergeSamples, type CodeSample } from './samples.js';
import { schemaIdOf, versionOf, type ServiceListing, type Service, type Version } from './services.js';
import type { ParsedSpec } from './specs.js';
import { nextVersion } from './versions.js';

export interface Publication {
  org: string;
  name: string;
  spec: ParsedSpec;
  listing: Partial<ServiceListing>;
  samples: readonly CodeSample[];
  version: string | undefined;
  notes: string | undefined;
  isDryRun: boolean;
}

export interface Conflict {
  consumer: Consumer;
  changes: Change[];
}

export interface Published {
  serviceId: string;
  version: Version;
  /** False if the spec is identical to the latest version. */
  isNew: boolean;
  diff: Diff | undefined;
  conflicts: Conflict[];
}

const MAX_VERSIONS = 1000;

export async function publish(
  registry: Registry,
  caller: Caller,
  publication: Publication,
): Promise<Published> {
  const { services, specs, samples, consumers, drafter } = registry;
  const { org, name, spec, isDryRun } = publication;
  const added = mergeSamples([], checkedSamples(publication.samples, spec.outline));
  const serviceId = `${org}.${name}`;
  // Report only the conflicts that this version introduces, not those that an earlier version caused.
  const newConflicts = async (service: Service, previous: Version | undefined): Promise<Conflict[]> => {
    const keysOf = ({ consumer, changes }: Conflict) =>
      changes.map(({ operation, message }) => `${consumer.id} ${operation} ${message}`);
    const known = new Set(
      previous && (await conflictsWith(registry, caller, service, previous.digest)).flatMap(keysOf),
    );
    const conflicts = await conflictsWith(registry, caller, service, spec.outline.digest, spec.json);
    return conflicts.filter((conflict) => keysOf(conflict).some((key) => !known.has(key)));
  };
  const existing = await services.records.get(serviceId);
  let step = await nextStep(registry, caller, publication, existing);
  if (isDryRun) {
    return {
      serviceId,
      ...step,
      conflicts: existing && step.isNew ? await newConflicts(existing, existing.versions.at(-1)) : [],
    };
  }

  await specs.save(spec);
  const service = await services.register(org, name, publication.listing, async (found) => {
    step = await nextStep(registry, caller, publication, found);
    return step.isNew ? { ...found, versions: [...found.versions, step.version] } : found;
  });
  const { version, isNew } = step;
  // The previous version's code samples are inherited, unless this version is a breaking change.
  const before = isNew && version.change?.bump !== 'major' ? service.versions.at(-2) : undefined;
  const inherited = before ? await samples.of(schemaIdOf(service, before)) : [];
  await samples.add(schemaIdOf(service, version), [...inherited, ...added].slice(-MAX_SAMPLES));
  await drafter.schedule(service, await consumers.of(caller, service), true);
  return { serviceId, ...step, conflicts: isNew ? await newConflicts(service, service.versions.at(-2)) : [] };
}

async function nextStep(
  { specs }: Registry,
  caller: Caller,
  { spec, version: chosen, notes }: Publication,
  service: Service | undefined,
): Promise<Pick<Published, 'version' | 'isNew' | 'diff'>> {
  const { digest, endpoints } = spec.outline;
  const facts = {
    digest,
    published_at: new Date().toISOString(),
    published_by: caller.id,
    notes,
    endpoint_count: endpoints.length,
  };
  const latest = service?.versions.at(-1);
  if (!service || !latest)
    return {
      version: { version: chosen ?? '1.0.0', ...facts, change: undefined },
      isNew: true,
      diff: undefined,
    };
  if (latest.digest === digest && (chosen ?? latest.version) === latest.version)
    return { version: latest, isNew: false, diff: undefined };
  if (service.versions.length >= MAX_VERSIONS)
    throw new SqoinError('LIMIT_REACHED', `a service may have ${MAX_VERSIONS} versions`);
  const diff = await specs.diff(latest.digest, digest, spec.json);
  const bump = diff.bump === 'none' ? 'patch' : diff.bump;
  const change = {
    bump,
    breaking: diff.breakingCount,
    warning: diff.warningCount,
    additive: diff.additiveCount,
  };
  return {
    version: { version: nextVersion(latest.version, bump, chosen), ...facts, change },
    isNew: true,
    diff,
  };
}

/** Lists the consumers that a spec would break, judging each by its own version and the endpoints that it uses. */
export async function conflictsWith(
  { consumers, specs }: Registry,
  caller: Caller,
  service: Service,
  digest: string,
  unsaved?: string,
): Promise<Conflict[]> {
  const conflicts = [];
  for (const consumer of await consumers.of(caller, service)) {
    const own = versionOf(service, consumer.version).digest;
    const changes =
      own === digest ? [] : conflictsOf(consumer, (await specs.diff(own, digest, unsaved)).changes);
    if (changes.length > 0) conflicts.push({ consumer, changes });
  }
  return conflicts;
}
