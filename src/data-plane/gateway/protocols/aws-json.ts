import { header } from '../../../foundation/http/message.js';
import type { ProtocolProfile } from './profile.js';
import { EVERYTHING } from './subjects.js';

/** DynamoDB, SQS and other AWS services take every call as a POST, with `x-amz-target: SERVICE.Operation`. */
export const awsJson: ProtocolProfile = (request) => {
  const name =
    request.method === 'POST' ? header(request.headers, 'x-amz-target')?.split('.').at(-1) : undefined;
  if (name === undefined) return undefined;
  // Names such as `PutItem` and `Scan` do not say what a call concerns.
  const call = { name, kind: undefined, request, subjects: () => [EVERYTHING] };
  return { protocol: 'aws-json', calls: [call], isBatch: false };
};
