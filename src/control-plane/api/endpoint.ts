import type { IncomingHttpHeaders } from 'node:http';
import type { Registry } from 'prom-client';
import type { z } from 'zod';
import type { EventName } from '../auth/audit.js';
import type { Caller, Role } from '../auth/caller.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { DataPlane } from '../../data-plane/gateway/data-plane.js';
import { toHeaderValue, type HeaderMap } from '../../foundation/http/message.js';
import { toPlain } from '../../foundation/json/convert.js';
import { formatPath, type Json, type JsonPath } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';

export interface Probes {
  isReady(): boolean;
  /** Collects the state of all worker processes, and returns the sum of their metrics. */
  gather(): Promise<Registry>;
  checkStore(): Promise<void>;
}

export interface ApiContext extends Probes {
  /** Returns the parts of the configuration that is serving now. */
  dataPlane(): DataPlane;
}

export interface ApiCall {
  body: Json | undefined;
  query: unknown;
  /** The value of each `{name}` in the path. */
  parameters: Readonly<Record<string, string>>;
  /** `parameters.id`, or empty. */
  id: string;
  /** The request's headers, less any credential that is meant for Sqoin. */
  headers: IncomingHttpHeaders;
  /** This is absent where no credential was needed. */
  caller: Caller | undefined;
  /** Authenticates the caller again, so that a long-lived reply can end when its credential does. */
  recheck: () => Promise<Caller>;
  /** This aborts when the caller disconnects or the server closes. */
  signal: AbortSignal;
}

/** `body` is plain data, in which exact JSON values may be embedded; or text or a stream, with a `contentType`. */
export interface ApiReply {
  status?: number;
  body: unknown;
  headers?: Record<string, string>;
  contentType?: string;
}

/** One route of the HTTP API. The server and the OpenAPI document are both made from these. */
export interface ApiEndpoint<Context = ApiContext> {
  method: 'GET' | 'POST' | 'DELETE';
  path: string;
  summary: string;
  /**
   * `admin` is for the sidecar's own organisation, and a list of roles is for any.
   * `local` is `admin` only when the port can be reached from other machines.
   */
  access: 'open' | 'local' | 'admin' | readonly Role[];
  /** Whether a web page of another origin is refused even with a credential, as MCP requires. */
  checksOrigin?: boolean;
  /** Left out of the OpenAPI document. */
  isUnlisted?: boolean;
  /** The event that a call adds to the audit log. */
  event?: EventName;
  /** Its body may be as large as `limits.maxSpecBytes`. */
  takesSpec?: boolean;
  query?: z.ZodObject;
  body?: z.ZodType;
  /** This is absent for a reply in plain text. */
  response?: z.ZodType;
  successStatus?: number | '2XX';
  /** The schema of an error reply, where that may be the upstream's and not Sqoin's own. */
  failure?: z.ZodType;
  handle(call: ApiCall, context: Context): ApiReply | Promise<ApiReply>;
}

/** An endpoint that has been bound to its context. */
export type BoundEndpoint = ApiEndpoint<void>;

export const bindEndpoints = <Context>(
  endpoints: readonly ApiEndpoint<Context>[],
  context: Context,
): BoundEndpoint[] =>
  endpoints.map((endpoint) => ({ ...endpoint, handle: (call) => endpoint.handle(call, context) }));

export class ApiError extends SqoinError {
  constructor(
    readonly status: number,
    code: string,
    message: string,
  ) {
    super(code, message);
  }
}

export function checkInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const problems = result.error.issues
    .slice(0, 5)
    .map(({ path, message }) => `${formatPath(path as JsonPath)}: ${message}`);
  throw new ApiError(400, 'INVALID_REQUEST', problems.join('; '));
}

export function checkBody<Schema extends z.ZodType>(
  schema: Schema,
  body: Json | undefined,
): z.output<Schema> {
  return checkInput(schema, body === undefined ? body : toPlain(body));
}

/** The headers and body of a message that a caller describes in JSON. */
export function describedMessage(described: Record<string, string | string[]> = {}, json: Json | undefined) {
  const headers: HeaderMap = new Map(json === undefined ? [] : [['content-type', ['application/json']]]);
  for (const [name, value] of Object.entries(described)) {
    headers.set(
      name.toLowerCase(),
      [value].flat().map((text) => toHeaderValue(text) ?? ''),
    );
  }
  // The body is the JSON value itself, whatever it once was on a wire.
  for (const name of ['content-length', 'content-encoding', 'transfer-encoding']) headers.delete(name);
  return { headers, body: json === undefined ? undefined : writeJson(json) };
}
