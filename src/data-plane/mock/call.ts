import type { Json } from '../../foundation/json/value.js';

export interface MockCall {
  route: string;
  /** Identifies the caller, as an opaque hex hash. */
  caller: string;
  method: string;
  /** Path and query, as on the request line. */
  target: string;
  /** The parameters of the route's path, still percent-encoded. */
  parameters: ReadonlyMap<string, string>;
  body: Json | undefined;
}

export interface MockAnswer {
  status: number;
  body: Json | undefined;
  headers?: Record<string, string>;
}

export function errorAnswer(status: number, code: string, message: string): MockAnswer {
  return { status, body: new Map(Object.entries({ error: message, code })) };
}
