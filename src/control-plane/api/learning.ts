import { z } from 'zod';
import { ROLES } from '../auth/caller.js';
import type { LlmSettings } from '../../foundation/config/settings.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { inLearningThread } from '../../engines/learner/in-thread.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import { action, type Action } from './action.js';

export const jsonObject = z.record(z.string(), z.unknown());

async function inThread(job: 'learn' | 'preview', input: Json): Promise<object> {
  const reply = parseStored(await inLearningThread(job, compactJson(input)));
  return Object.fromEntries(asObject(reply) ?? []);
}

export const learningActions = (llm: () => LlmSettings | undefined): Action[] => [
  action({
    route: 'POST /learn',
    tool: 'learn_mapping',
    summary:
      'Learn a mapping from pairs of JSON documents, or from two JSON Schemas. Nothing is stored, and no model is asked',
    roles: ROLES,
    input: z.strictObject({
      examples: z
        .array(z.strictObject({ from: z.unknown(), to: z.unknown() }))
        .max(200)
        .optional(),
      source_schema: jsonObject.optional(),
      target_schema: jsonObject.optional(),
    }),
    event: 'mapping.learn',
    run: (_input, _caller, exact) => inThread('learn', exact),
  }),
  action({
    route: 'POST /preview',
    tool: 'preview_mapping',
    summary: 'What a mapping makes of some JSON documents',
    roles: ROLES,
    input: z.strictObject({ mapping: jsonObject, inputs: z.array(z.unknown()).max(20) }),
    run: (_input, _caller, exact) => inThread('preview', exact),
  }),
  action({
    route: 'GET /llm/status',
    summary: 'Which model is configured. It is not called',
    roles: ROLES,
    input: z.strictObject({}),
    run() {
      const settings = llm();
      return {
        enabled: settings !== undefined,
        provider: settings?.provider,
        model: settings?.model,
        tokens_per_hour: settings?.tokensPerHour,
      };
    },
  }),
];
