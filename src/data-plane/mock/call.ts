import type { Json } from '../../foundation/json/value.js';

export interface DummyCall {
  route: string;
  /** An opaque hex hash. */
  caller: string;
  method: string;
  /** Path and query, as on the request line. */
  target: string;
  /** Of the route's path, still percent-encoded. */
  parameters: ReadonlyMap<string, string>;
  body: Json | undefined;
}

export interface DummyAnswer {
  status: number;
  body: Json | undefined;
  headers?: Record<string, string>;
}

export function errorAnswer(status: number, code: string, message: string): DummyAnswer {
  return {
    status,
    body: new Map([
      ['error', message],
      ['code', code],
    ]),
  };
}
