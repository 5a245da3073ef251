import type { HttpRequest, HttpResponse } from '../../../foundation/http/message.js';

/** `other` is for requests that neither read nor change data, such as a CORS preflight. */
export type OperationKind = 'read' | 'write' | 'other';

/** What requests and responses mean in one style of API. Stages ask the profile, and not the method or the status. */
export interface ProtocolProfile {
  /** Stages choose their part in an exchange before its body arrives, so a profile must decide from the headers. */
  recognises(request: HttpRequest): boolean;
  /** Reads are answered from recordings in an outage. Writes may be queued, and they invalidate recordings. */
  operationOf(request: HttpRequest): OperationKind;
  /** What identifies the request in place of its query and body. With no key, those are used as they are. */
  keyOf(request: HttpRequest): string | undefined;
  succeeded(response: HttpResponse): boolean;
}
