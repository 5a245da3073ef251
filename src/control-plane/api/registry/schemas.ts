import { z } from 'zod';
import { KEY_ROLES, ROLES, type Caller } from '../../auth/caller.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import { inSpecThread } from '../../registry/in-thread.js';
import { publish } from '../../registry/publish.js';
import type { Registry } from '../../registry/registry.js';
import { MAX_SAMPLES, checkedSamples, type CodeSample } from '../../registry/samples.js';
import { schemaIdOf, versionOf } from '../../registry/services.js';
import { checkedOpen, schemaOf } from '../../registry/sessions.js';
import { asObject } from '../../../foundation/json/parse.js';
import { action, created, type Action } from '../action.js';
import { name, orgId } from '../auth.js';
import {
  codeSample,
  flag,
  listing,
  oneOf,
  prose,
  schemaId,
  serviceId,
  serviceName,
  sessionId,
  spec,
  specText,
  version,
} from './fields.js';
import { conflictView, contentView, schemaView, serviceView } from './views.js';

const filter = z.strictObject({
  org_id: name.optional(),
  tags: z
    .union([z.array(z.string()), z.string().transform((text) => text.split(','))])
    .optional()
    .describe('It must have all of them.'),
  q: z.string().max(200).optional().describe('Words in its name, description or tags.'),
});
const outline_only = flag.describe('Leave out the document itself, which may be long.');

export function schemaActions(registry: Registry): Action[] {
  const { services, specs, samples, sessions, options } = registry;
  const show = async (caller: Caller, id: string, isOutlineOnly: boolean) => {
    const { service, version: found } = await services.findVersion(caller, id);
    return {
      ...schemaView(service, found),
      ...(await contentView(registry, found.digest, schemaIdOf(service, found), isOutlineOnly)),
    };
  };
  const addSample = async (
    caller: Caller,
    { schema_id, session_id = '', ...sample }: CodeSample & { schema_id?: string; session_id?: string },
  ) => {
    const target = async () => {
      if (schema_id === undefined)
        return {
          id: session_id,
          digest: schemaOf(checkedOpen(await sessions.findAs('provider', caller, session_id))),
        };
      const { service, version: found } = await services.findVersion(caller, schema_id);
      await services.findOwned(caller, service.id);
      return { id: schemaIdOf(service, found), digest: found.digest };
    };
    const { id, digest } = await target();
    const all = await samples.add(id, checkedSamples([sample], await specs.outline(digest)));
    return { id, sample_count: all.length };
  };
  const sampling = { roles: ['provider'], event: 'schema.sample_added', status: created } as const;

  return [
    action({
      route: 'POST /services',
      summary: 'Create a service, or change how it is listed and who sees it',
      roles: ['provider'],
      input: z.strictObject({ name: serviceName, org_id: orgId, ...listing }),
      event: 'schema.service_listed',
      async run(input, caller) {
        const org = await options.access.orgs.actingFor(caller, input.org_id);
        return serviceView(caller, await services.register(org, input.name, input));
      },
    }),
    action({
      route: 'GET /services',
      summary: 'The services that the caller may see',
      roles: ROLES,
      input: filter,
      run: async (input, caller) => ({
        services: (await services.list(caller, input)).map((one) => serviceView(caller, one)),
      }),
    }),
    action({
      route: 'GET /services/{service_id}',
      summary: 'One service',
      roles: ROLES,
      input: z.strictObject({ service_id: serviceId }),
      run: async (input, caller) => serviceView(caller, await services.find(caller, input.service_id)),
    }),
    action({
      route: 'POST /registry/schemas',
      tool: 'publish_to_registry',
      summary:
        "Publish a version: give service and schema, or a session_id for that session's schema and samples. A breaking one drafts a mapping for each consumer that it affects",
      roles: ['provider'],
      input: z.strictObject({
        service: serviceName.optional(),
        schema: spec.optional(),
        session_id: sessionId.optional(),
        org_id: orgId,
        version: version.optional().describe('By default it follows from the change.'),
        notes: prose.optional(),
        code_samples: z.array(z.strictObject(codeSample)).max(MAX_SAMPLES).default([]),
        dry_run: flag.describe('Tell the version, the changes and the conflicts, and store nothing.'),
        ...listing,
      }),
      takesSpec: true,
      event: 'schema.published',
      async run(input, caller, given) {
        const content = async () => {
          if (oneOf(input, 'schema', 'session_id') === 'session_id') {
            oneOf(input, 'service', 'session_id');
            const session = await sessions.findAs('provider', caller, input.session_id ?? '');
            const service = await services.findOwned(caller, session.service_id);
            const all = [...(await samples.of(session.id)), ...input.code_samples];
            return {
              org: service.org_id,
              name: service.name,
              spec: await specs.load(schemaOf(session)),
              samples: all,
            };
          }
          if (input.service === undefined)
            throw new SqoinError('INVALID_REQUEST', 'service: name the service that this schema is of');
          const org = await options.access.orgs.actingFor(caller, input.org_id);
          return {
            org,
            name: input.service,
            spec: await specs.read(specText(given.get('schema'))),
            samples: input.code_samples,
          };
        };
        const publication = {
          ...(await content()),
          listing: input,
          version: input.version,
          notes: input.notes,
          isDryRun: input.dry_run,
        };
        const published = await publish(registry, caller, publication);
        const { serviceId: service_id, version: made, isNew, diff, conflicts } = published;
        const result: 'unchanged' | 'dry_run' | 'published' = !isNew
          ? 'unchanged'
          : input.dry_run
            ? 'dry_run'
            : 'published';
        const id = `${service_id}@${made.version}`;
        return {
          id,
          schema_id: id,
          service_id,
          org_id: publication.org,
          result,
          ...made,
          diff,
          conflicts: conflicts.map(conflictView),
        };
      },
      status: ({ result }) => (result === 'published' ? 201 : 200),
      detail: ({ result, change }) =>
        result === 'published' ? (change?.bump ?? 'first version') : `nothing was stored: ${result}`,
    }),
    action({
      route: 'GET /registry/schemas',
      tool: 'list_registry',
      summary: 'The latest schema of each service that the caller may see',
      roles: ROLES,
      input: filter,
      run: async (input, caller) => ({
        schemas: (await services.list(caller, input)).flatMap((one) =>
          one.versions.slice(-1).map((latest) => schemaView(one, latest)),
        ),
      }),
    }),
    action({
      route: 'GET /registry/schemas/{schema_id}',
      tool: 'discover_from_registry',
      summary: "A published schema, with its endpoints and the provider's code samples",
      roles: ROLES,
      input: z.strictObject({ schema_id: schemaId, outline_only }),
      run: (input, caller) => show(caller, input.schema_id, input.outline_only),
    }),
    action({
      route: 'GET /registry/schemas/{schema_id}/openapi',
      summary: 'A published schema alone, as OpenAPI even if it was published in the short form',
      roles: KEY_ROLES,
      input: z.strictObject({ schema_id: schemaId }),
      async run(input, caller) {
        const { digest } = (await services.findVersion(caller, input.schema_id)).version;
        return Object.fromEntries(
          asObject(parseStored(await inSpecThread('openapi', await specs.json(digest)))) ?? [],
        );
      },
    }),
    action({
      ...sampling,
      route: 'POST /registry/schemas/{schema_id}/samples',
      summary: 'Add a code sample to a published schema',
      input: z.strictObject({ schema_id: schemaId, ...codeSample }),
      run: (input, caller) => addSample(caller, input),
    }),
    action({
      ...sampling,
      route: 'POST /sessions/{session_id}/samples',
      summary: "Add a code sample to a session's schema",
      input: z.strictObject({ session_id: sessionId, ...codeSample }),
      run: (input, caller) => addSample(caller, input),
    }),
    action({
      ...sampling,
      tool: 'provide_code_sample',
      summary:
        "Show how the API is meant to be called. Give the session_id, or a published schema's schema_id",
      input: z.strictObject({
        session_id: sessionId.optional(),
        schema_id: schemaId.optional(),
        ...codeSample,
      }),
      run(input, caller) {
        oneOf(input, 'session_id', 'schema_id');
        return addSample(caller, input);
      },
    }),
    action({
      route: 'GET /registry/services/{service_id}/schemas',
      summary: 'Every version of a service, newest first',
      roles: ROLES,
      input: z.strictObject({ service_id: serviceId }),
      async run(input, caller) {
        const service = await services.find(caller, input.service_id);
        return { schemas: service.versions.map((one) => schemaView(service, one)).reverse() };
      },
    }),
    action({
      route: 'GET /registry/services/{service_id}/latest',
      summary: 'The latest schema of a service',
      roles: ROLES,
      input: z.strictObject({ service_id: serviceId, outline_only }),
      run: (input, caller) => show(caller, input.service_id, input.outline_only),
    }),
    action({
      route: 'GET /registry/services/{service_id}/diff',
      tool: 'diff_schemas',
      summary: 'What changed between two versions, and what it means for a consumer',
      roles: ROLES,
      input: z.strictObject({
        service_id: serviceId,
        from: z.string().optional().describe('By default the version before `to`.'),
        to: z.string().default('latest'),
      }),
      async run(input, caller) {
        const service = await services.find(caller, input.service_id);
        const to = versionOf(service, input.to);
        const from =
          input.from === undefined
            ? (service.versions[service.versions.indexOf(to) - 1] ?? to)
            : versionOf(service, input.from);
        return { from: from.version, to: to.version, ...(await specs.diff(from.digest, to.digest)) };
      },
    }),
  ];
}
