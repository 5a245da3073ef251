import { z } from 'zod';
import type { Caller } from '../../auth/caller.js';
import { memberOf } from '../../../foundation/json/parse.js';
import { REVISION_STATES } from '../../../data-plane/catalog/revision.js';
import { DECISIONS } from '../../../data-plane/catalog/transitions.js';
import { inLearningThread } from '../../../engines/learner/in-thread.js';
import { parseStored } from '../../../foundation/json/parse-stored.js';
import type { BodyMapping } from '../../registry/draft.js';
import type { FoundMapping } from '../../registry/mappings.js';
import type { Registry } from '../../registry/registry.js';
import { DIRECTIONS } from '../../../engines/schema/extract.js';
import { action, created, type Action } from '../action.js';
import { line } from '../auth.js';
import { jsonObject } from '../learning.js';
import { endpoint } from './fields.js';

const ofMapping = z.strictObject({ mapping_id: line });

function summaryOf({ consumer, entry }: Omit<FoundMapping, 'body'>) {
  const { service_id, org_id, name, version } = consumer;
  return { ...entry, service_id, org_id, consumer: name, from_version: version };
}

async function bodyView(body: BodyMapping | undefined) {
  if (!body) return undefined;
  const previews = await inLearningThread(
    'preview',
    `{"mapping":${body.mapping},"inputs":[${body.sample ?? ''}]}`,
  );
  return {
    mapping: parseStored(body.mapping),
    open: body.open,
    samples: memberOf(parseStored(previews), 'samples'),
  };
}

export function mappingActions({ mappings }: Registry): Action[] {
  const summary = async (caller: Caller, id: string) => summaryOf(await mappings.find(caller, id));
  return [
    action({
      route: 'GET /registry/mappings',
      tool: 'list_mappings',
      summary: "The mappings that were drafted for the organisation's consumers, newest first",
      roles: ['consumer'],
      input: z.strictObject({ state: z.enum(REVISION_STATES).optional(), service_id: line.optional() }),
      run: async ({ state, service_id }, caller) => ({
        mappings: (await mappings.list(caller))
          .map(summaryOf)
          .filter(
            (one) => one.state === (state ?? one.state) && one.service_id === (service_id ?? one.service_id),
          ),
      }),
    }),
    action({
      route: 'GET /registry/mappings/{mapping_id}',
      tool: 'get_mapping',
      summary:
        'One mapping: for each operation its rules, what is still open, and a made-up sample before and after',
      roles: ['consumer'],
      input: ofMapping,
      async run({ mapping_id }, caller) {
        const found = await mappings.find(caller, mapping_id);
        const operations = [];
        for (const one of found.body.operations)
          operations.push({
            ...one,
            basis: undefined,
            request: await bodyView(one.request),
            response: await bodyView(one.response),
          });
        return { ...summaryOf(found), base_path: found.body.base_path, operations };
      },
    }),
    action({
      route: 'POST /registry/mappings/{mapping_id}/edit',
      tool: 'edit_mapping',
      summary: "Propose other rules for one operation's request or response, as a new mapping",
      roles: ['consumer'],
      input: ofMapping.extend({ operation: endpoint, direction: z.enum(DIRECTIONS), mapping: jsonObject }),
      event: 'mapping.edit',
      status: created,
      async run({ mapping_id, operation, direction }, caller, given) {
        const found = await mappings.find(caller, mapping_id);
        const id = await mappings.edit(found, operation, direction, given.get('mapping') ?? null);
        return summary(caller, id);
      },
      detail: ({ id }) => `now ${id}`,
    }),
    action({
      route: 'POST /registry/mappings/{mapping_id}/{decision}',
      tool: 'review_mapping',
      summary:
        "Accept, reject or roll back a mapping. The consumer's running sidecars follow within seconds, so this changes live traffic",
      roles: ['consumer'],
      input: ofMapping.extend({ decision: z.enum(DECISIONS) }),
      event: 'mapping.review',
      async run({ mapping_id, decision }, caller) {
        await mappings.decide(await mappings.find(caller, mapping_id), decision);
        return { ...(await summary(caller, mapping_id)), decision };
      },
      detail: ({ decision }) => decision,
    }),
  ];
}
