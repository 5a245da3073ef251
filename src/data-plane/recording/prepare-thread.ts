import { backgroundWork } from '../../foundation/util/background-thread.js';
import type { Limits } from '../../foundation/config/settings.js';
import { FieldClassifier, type PrivacySettings } from '../../engines/privacy/field-classifier.js';
import { decodeBodies, parseBodies } from './payload.js';
import { messagesOf, sanitizeObservation } from './prepare.js';
import type { Observation } from './recording.js';

export interface SanitizeTask {
  key: string;
  privacy: PrivacySettings;
  callerHeader: string | undefined;
  limits: Limits;
  observation: Observation;
}

export default backgroundWork(async ({ key, privacy, callerHeader, limits, observation }: SanitizeTask) => {
  const messages = messagesOf(observation);
  // A Buffer arrives as a plain Uint8Array.
  for (const message of messages)
    if (message?.body) Object.setPrototypeOf(message.body, Buffer.prototype as object);
  const payloads = parseBodies(await decodeBodies(messages, limits), limits);
  return sanitizeObservation(
    { key, classifier: new FieldClassifier(privacy), callerHeader },
    observation,
    payloads,
  );
});
