import { z } from 'zod';
import { ROLES, type Caller } from '../../auth/caller.js';
import { inSpecThread } from '../../registry/in-thread.js';
import { planGeneration } from '../../registry/generate.js';
import type { Registry } from '../../registry/registry.js';
import { schemaIdOf } from '../../registry/services.js';
import { action, type Action } from '../action.js';
import { line } from '../auth.js';
import { endpoints, oneOf, prose, schemaId, serviceId, sessionId } from './fields.js';

const MAX_ENDPOINTS_AT_ONCE = 5;

const source = z.strictObject({
  schema_id: schemaId.optional(),
  service_id: serviceId.optional(),
  session_id: sessionId.optional(),
});
const language = z.enum(['typescript', 'python']).default('typescript');

export function codeActions(registry: Registry): Action[] {
  const { services, sessions, specs, samples } = registry;
  const locate = async (caller: Caller, input: z.output<typeof source>) => {
    const key = oneOf(input, 'schema_id', 'service_id', 'session_id');
    const id = input[key] ?? '';
    if (key === 'session_id') {
      const { session, digest } = await sessions.schemaFor(caller, id);
      return { id, title: session.service_id, digest };
    }
    const { service, version } = await services.findVersion(caller, id);
    return { id: schemaIdOf(service, version), title: schemaIdOf(service, version), digest: version.digest };
  };
  return [
    action({
      route: 'POST /generate',
      tool: 'generate_integration',
      summary: `Generate a typed client with auth and tests, for a schema_id, a service_id or a session_id. More than ${MAX_ENDPOINTS_AT_ONCE} endpoints give a job_id to ask after`,
      roles: ROLES,
      input: source.extend({
        language,
        framework: line.optional().describe('fetch or axios; urllib, requests or httpx.'),
        use_case: prose
          .optional()
          .describe('In words. It chooses the endpoints, and a model writes code for it if there is one.'),
        endpoints: endpoints.min(1).optional(),
      }),
      event: 'codegen.generate',
      async run(input, caller) {
        const { id, title, digest } = await locate(caller, input);
        const plan = {
          ...planGeneration(input, title, await specs.outline(digest), await samples.of(id)),
          digest,
        };
        if (plan.endpoints.length <= MAX_ENDPOINTS_AT_ONCE)
          return { status: 'done', ...(await registry.generate(plan)) };
        const job_id = await registry.generateLater(caller, plan);
        return {
          status: 'queued',
          job_id,
          status_url: `/generate/status/${job_id}`,
          endpoints: plan.endpoints,
        };
      },
      status: ({ status }) => (status === 'done' ? 200 : 202),
      detail: (result) => `${result.endpoints.length} endpoints`,
    }),
    action({
      route: 'GET /generate/status/{job_id}',
      tool: 'get_generation',
      summary: 'A job of generation: queued, running, failed, or done with its files',
      roles: ROLES,
      input: z.strictObject({ job_id: line }),
      async run({ job_id }, caller) {
        const job = await registry.generation(caller, job_id);
        return job.status === 'done' ? { job_id, status: job.status, ...job.result } : { job_id, ...job };
      },
    }),
    action({
      route: 'POST /validate',
      tool: 'validate_integration',
      summary:
        'Check code against a contract: paths, methods, required parameters and auth. It is parsed, and never run',
      roles: ROLES,
      input: source.extend({
        code: z.string().optional(),
        language,
        files: z
          .array(z.strictObject({ path: line, content: z.string() }))
          .max(100)
          .optional()
          .describe('In place of code. The ending of a path tells its language.'),
      }),
      event: 'codegen.validate',
      async run(input, caller) {
        oneOf(input, 'code', 'files');
        const {
          files = [{ path: input.language === 'python' ? 'code.py' : 'code.ts', content: input.code ?? '' }],
        } = input;
        return inSpecThread('validate', {
          spec: await specs.json((await locate(caller, input)).digest),
          files,
        });
      },
      detail: ({ valid }) => (valid ? 'valid' : 'not valid'),
    }),
  ];
}
