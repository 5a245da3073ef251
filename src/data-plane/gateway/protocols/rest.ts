import { isRead, isSuccess } from '../../../foundation/http/message.js';
import type { ProtocolProfile } from './profile.js';

/** Plain HTTP, in which the method says what a request does and the status says how it went. */
export const rest: ProtocolProfile = {
  recognises: () => true,
  operationOf: ({ method }) =>
    isRead(method) ? 'read' : method === 'OPTIONS' || method === 'TRACE' ? 'other' : 'write',
  keyOf: () => undefined,
  succeeded: ({ status }) => isSuccess(status),
};
