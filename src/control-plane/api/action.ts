// One thing that a caller can do, whether it comes over REST or MCP.
import { z } from 'zod';
import type { Audit, EventName } from '../auth/audit.js';
import { checkRole, type Caller, type Role } from '../auth/caller.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { ApiError, checkBody, type Served } from './endpoint.js';

export interface Action<Input extends z.ZodObject = z.ZodObject, Result extends object = object> {
  /** The names in its path are keys of the input. The others come in the query or the body. */
  route?: `${Served['method']} /${string}`;
  tool?: string;
  summary: string;
  /** Beside `admin`. */
  roles: readonly Role[];
  input: Input;
  takesSpec?: boolean;
  event?: EventName;
  /** `exact` is the input as it came, with the spelling of its numbers. */
  run(input: z.output<Input>, caller: Caller, exact: JsonObject): Result | Promise<Result>;
  status?(result: Result): number;
  /** For the audit log. */
  detail?(result: Result): string;
}

/** Lets the types of `run` follow from the rest. */
export const action = <Input extends z.ZodObject, Result extends object>(
  one: Action<Input, Result>,
): Action => one;

export const created = (): number => 201;

const TARGETS = ['mapping_id', 'key_id', 'schema_id', 'session_id', 'service_id', 'id'];

export async function perform(one: Action, caller: Caller, given: Json, audit: Audit): Promise<object> {
  checkRole(caller, one.roles);
  const input = checkBody(one.input, given);
  const run = (): Promise<object> =>
    Promise.resolve(one.run(input, caller, asObject(given) ?? new Map<string, Json>()));
  const describe = (result?: object) => {
    const facts: Record<string, unknown> = { ...result, ...input };
    const [target, org] = [TARGETS.map((key) => facts[key]).find(Boolean), facts.org_id];
    return {
      target: typeof target === 'string' ? target : undefined,
      // An organisation sees what the operator does for it.
      org_id: caller.isOperator && typeof org === 'string' ? org : caller.org,
      detail: result && one.detail?.(result),
    };
  };
  return await (one.event ? audit.around(caller, one.event, describe, run) : run());
}

export function restEndpoints(actions: readonly Action[], audit: Audit): Served[] {
  return actions.flatMap((one): Served[] => {
    if (!one.route) return [];
    const [method, path] = one.route.split(' ') as [Served['method'], string];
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
          const result = await perform(
            one,
            caller,
            new Map([...members, ...Object.entries(parameters)]),
            audit,
          );
          return { status: one.status?.(result), body: result };
        },
      },
    ];
  });
}
