import { z } from 'zod';
import { ROLES, type Caller } from '../../auth/caller.js';
import { APPLICATION } from '../../../foundation/config/names.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import { conflictsWith } from '../../registry/publish.js';
import type { Registry } from '../../registry/registry.js';
import { endpointIn } from '../../registry/selection.js';
import { fullServiceId, versionOf } from '../../registry/services.js';
import { action, type Action } from '../action.js';
import { orgId } from '../auth.js';
import { endpoints, serviceId, version } from './fields.js';
import { conflictView, consumerView } from './views.js';

const identity = z.strictObject({
  service_id: serviceId,
  name: z
    .string()
    .regex(APPLICATION, 'expected a name such as shop/checkout')
    .describe("The consumer's own."),
  version: version.describe('The one that it is written against.'),
  org_id: orgId,
});

export function consumerActions(registry: Registry): Action[] {
  const { services, consumers, specs, mappings, drafter, options } = registry;
  const identify = async (caller: Caller, input: z.output<typeof identity>) => {
    const service = await services.find(caller, input.service_id);
    const org_id = await options.access.orgs.actingFor(caller, input.org_id);
    const outline = await specs.outline(versionOf(service, input.version).digest);
    return {
      service,
      outline,
      key: { service_id: service.id, org_id, name: input.name, version: input.version },
    };
  };
  return [
    action({
      route: 'POST /registry/services/{service_id}/consumers',
      tool: 'declare_consumer',
      summary:
        'Say which version and endpoints an application uses, so that only changes to those count as conflicts',
      roles: ['consumer'],
      input: identity.extend({ endpoints: endpoints.default([]) }),
      event: 'schema.consumer_declared',
      async run(input, caller) {
        const { service, outline, key } = await identify(caller, input);
        const consumer = await consumers.declare(key, [
          ...new Set(input.endpoints.map((one) => endpointIn(outline, one))),
        ]);
        await drafter.schedule(service, [consumer], true);
        return consumerView((await consumers.records.get(consumer.id)) ?? consumer);
      },
      detail: ({ name }) => name,
    }),
    action({
      route: 'GET /registry/services/{service_id}/consumers',
      summary: "A service's consumers: all for its provider, and otherwise the caller's own",
      roles: ROLES,
      input: z.strictObject({ service_id: serviceId }),
      run: async (input, caller) => ({
        consumers: (await consumers.of(caller, await services.find(caller, input.service_id))).map(
          consumerView,
        ),
      }),
    }),
    action({
      route: 'DELETE /registry/services/{service_id}/consumers',
      summary: 'Forget a consumer that has moved on, and its mappings',
      roles: ['consumer'],
      input: identity,
      event: 'schema.consumer_removed',
      async run(input, caller) {
        // The service is not looked up, because the consumer may have lost access to it.
        const [service_id, org_id] = [
          fullServiceId(caller, input.service_id),
          await options.access.orgs.actingFor(caller, input.org_id),
        ];
        const consumer = await consumers.remove({ ...input, service_id, org_id });
        await mappings.removeBodies(consumer.mappings);
        return consumerView({ ...consumer, mappings: [] });
      },
      detail: ({ name }) => name,
    }),
    action({
      route: 'GET /registry/services/{service_id}/conflicts',
      tool: 'list_conflicts',
      summary: 'The consumers that the latest version breaks, each within the endpoints that it uses',
      roles: ROLES,
      input: z.strictObject({ service_id: serviceId }),
      async run(input, caller) {
        const service = await services.find(caller, input.service_id);
        const latest = versionOf(service);
        await drafter.schedule(service, await consumers.of(caller, service), false);
        return {
          version: latest.version,
          conflicts: (await conflictsWith(registry, caller, service, latest.digest)).map(conflictView),
        };
      },
    }),
    action({
      route: 'POST /registry/services/{service_id}/check-in',
      summary: 'For sidecars: report the endpoints that were called, and get the approved mapping',
      roles: ['consumer', 'sidecar'],
      input: identity.extend({ observed: endpoints.default([]), etag: z.string().optional() }),
      async run(input, caller) {
        const { service, outline, key } = await identify(caller, input);
        const names = outline.endpoints.map(({ name }) => name);
        const known = new Set(names);
        const consumer = await consumers.checkIn(
          key,
          input.observed.filter((name) => known.has(name)),
        );
        await drafter.schedule(service, [consumer], false);
        const active = consumer.mappings.find(({ state }) => state === 'active');
        const etag = `${outline.digest} ${active?.id ?? ''}`;
        if (etag === input.etag) return { etag };
        const body = active && (await mappings.body(active.id));
        const operations = body?.operations.flatMap(({ operation, upstream, request, response }) =>
          upstream
            ? [
                {
                  operation,
                  upstream,
                  request: request && parseStored(request.mapping),
                  response: response && parseStored(response.mapping),
                },
              ]
            : [],
        );
        return {
          etag,
          base_path: outline.base_path,
          endpoints: names,
          mapping: body && { id: active.id, base_path: body.base_path, operations },
        };
      },
    }),
  ];
}
