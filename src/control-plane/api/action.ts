import { z } from 'zod';
import type { AuditLog, EventName } from '../auth/audit.js';
import { checkRole, type Caller, type Role } from '../auth/caller.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { ApiError, checkBody, type BoundEndpoint } from './endpoint.js';

/** An operation defined once, and served as a REST endpoint (`route`), an MCP tool (`tool`), or both. */
export interface Action<Input extends z.ZodObject = z.ZodObject, Result extends object = object> {
  /** Each `{name}` in the path is a key of the input. The other keys come from the query or the body. */
  route?: `${BoundEndpoint['method']} /${string}`;
  tool?: string;
  summary: string;
  /** The roles that may call it. An admin always may. */
  roles: readonly Role[];
  input: Input;
  takesSpec?: boolean;
  event?: EventName;
  /** `exact` is the same input as exact JSON, in which numbers such as `1.50` keep their spelling. */
  run(input: z.output<Input>, caller: Caller, exact: JsonObject): Result | Promise<Result>;
  status?(result: Result): number;
  /** Returns the `detail` of the audit event. */
  detail?(result: Result): string;
}

/** An identity function that lets TypeScript infer the parameter types of `run` from `input`. */
export const action = <Input extends z.ZodObject, Result extends object>(
  one: Action<Input, Result>,
): Action => one;

export const created = (): number => 201;

/** The first of these keys in the input or the result names the target of the audit event. */
const TARGETS = ['mapping_id', 'key_id', 'schema_id', 'session_id', 'service_id', 'id'];

export async function runAction(one: Action, caller: Caller, given: Json, audit: AuditLog): Promise<object> {
  checkRole(caller, one.roles);
  const input = checkBody(one.input, given);
  const run = (): Promise<object> =>
    Promise.resolve(one.run(input, caller, asObject(given) ?? new Map<string, Json>()));
  const describe = (result?: object) => {
    const facts: Record<string, unknown> = { ...result, ...input };
    const [target, org] = [TARGETS.map((key) => facts[key]).find(Boolean), facts.org_id];
    return {
      target: typeof target === 'string' ? target : undefined,
      // When the operator acts for an organisation, the event goes into that organisation's audit log.
      org_id: caller.isOperator && typeof org === 'string' ? org : caller.org,
      detail: result && one.detail?.(result),
    };
  };
  return await (one.event ? audit.around(caller, one.event, describe, run) : run());
}

export function restEndpoints(actions: readonly Action[], audit: AuditLog): BoundEndpoint[] {
  return actions.flatMap((one): BoundEndpoint[] => {
    if (!one.route) return [];
    const [method, path] = one.route.split(' ') as [BoundEndpoint['method'], string];
    const rest = z.strictObject(
      Object.fromEntries(Object.entries(one.input.shape).filter(([key]) => !path.includes(`{${key}}`))),
    );
    const hasBody = method === 'POST';
    return [
      {
        method,
        path,
        summary: one.summary,
        access: one.roles,
        takesSpec: one.takesSpec,
        ...(hasBody ? Object.keys(rest.shape).length > 0 && { body: rest } : { query: rest }),
        response: z.looseObject({}),
        successStatus: '2XX',
        async handle({ body, query, parameters, caller }) {
          const members = asObject(hasBody ? (body ?? new Map()) : fromPlain(query));
          if (!members || !caller)
            throw new ApiError(400, 'INVALID_REQUEST', 'the body must be a JSON object');
          const input = new Map([...members, ...Object.entries(parameters)]);
          const result = await runAction(one, caller, input, audit);
          return { status: one.status?.(result), body: result };
        },
      },
    ];
  });
}
