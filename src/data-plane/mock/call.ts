import type { HeaderMap } from '../../foundation/http/message.js';
import type { Json } from '../../foundation/json/value.js';
import type { SqoinError } from '../../foundation/util/errors.js';

export interface MockCall {
  route: string;
  /** Identifies the caller, as an opaque hex hash. */
  caller: string;
  method: string;
  /** The scheme and host that the caller used, with which links start. It is empty if they are not known. */
  origin: string;
  /** Path and query, as on the request line. */
  target: string;
  headers: HeaderMap;
  /** The parameters of the route's path, still percent-encoded. */
  parameters: ReadonlyMap<string, string>;
  /** The body after decompression. It is absent if it is empty. */
  bytes: Buffer | undefined;
  /** The body, if it is JSON or a form. */
  body: Json | undefined;
  /** This is set if the body is labelled as JSON and is not. */
  syntaxError?: SqoinError;
}

export interface MockAnswer {
  status: number;
  body: Json | undefined;
  /** Without a `content-type`, the body is `application/json`. */
  headers?: Record<string, string>;
}

/** One mistake in a request. `field` names the parameter or the member of the body, where there is one. */
export interface Fault {
  message: string;
  field?: string;
  place?: string;
}

/** Thrown to answer a request with an error, which takes the form that the spec declares for `status`. */
export class Rejection extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    readonly faults: readonly Fault[],
    readonly headers?: Record<string, string>,
  ) {
    super(faults.map(({ message }) => message).join('; '));
  }
}
