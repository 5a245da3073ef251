// Converts the registry's stored records to API replies.
import { belongsTo, type Caller } from '../../auth/caller.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { Consumer } from '../../registry/consumers.js';
import type { Conflict } from '../../registry/publish.js';
import type { Registry } from '../../registry/registry.js';
import { schemaIdOf, type Service, type Version } from '../../registry/services.js';

/** Only the provider sees which organisations a service is shared with. */
export function serviceView(caller: Caller, { versions, shared_with, ...rest }: Service) {
  return {
    ...rest,
    shared_with: belongsTo(caller, rest.org_id) ? shared_with : undefined,
    latest_version: versions.at(-1)?.version ?? null,
    version_count: versions.length,
  };
}

export function schemaView(service: Service, version: Version) {
  const { id: service_id, org_id, description, tags } = service;
  return { id: schemaIdOf(service, version), service_id, org_id, description, tags, ...version };
}

/** `owner` is the id of the schema or session whose code samples to include. */
export async function contentView(
  { specs, samples }: Registry,
  digest: string,
  owner: string,
  isOutlineOnly: boolean,
) {
  const schema = isOutlineOnly ? undefined : parseStored(await specs.json(digest));
  return { ...(await specs.outline(digest)), code_samples: await samples.of(owner), schema };
}

export function consumerView(consumer: Consumer) {
  const { name, org_id, service_id, version, declared, observed, checked_in_at, mappings, drafted } =
    consumer;
  const inState = (state: string) => mappings.find((one) => one.state === state)?.id ?? null;
  return {
    name,
    org_id,
    service_id,
    version,
    declared,
    observed,
    checked_in_at,
    active_mapping: inState('active'),
    proposed_mapping: inState('proposed'),
    problem: drafted?.problem,
  };
}

export const conflictView = ({ consumer, changes }: Conflict) => ({
  consumer: consumerView(consumer),
  changes,
});
