import { FieldClassifier, type PrivacySettings } from '../../engines/privacy/field-classifier.js';
import { KeyScanner } from '../../engines/privacy/key-scanner.js';
import type { Limits } from '../../foundation/config/settings.js';
import { backgroundWork } from '../../foundation/util/background-thread.js';
import { decodeBodies, parseBodies } from './payload.js';
import {
  messagesOf,
  prepareObservation,
  type ObservedMessages,
  type PreparedObservation,
} from './prepare.js';
import type { Recording } from './recording.js';

export interface PrepareTask {
  key: string;
  privacy: PrivacySettings;
  callerHeader: string | undefined;
  limits: Limits;
  observation: ObservedMessages;
  isWatched: boolean;
}

/** Functions cannot pass between threads, so their results come in their place. */
export type PrepareResult = Omit<PreparedObservation, 'recording' | 'shape'> & {
  recording: Recording;
  shape: string[] | undefined;
};

export default backgroundWork(
  async ({
    key,
    privacy,
    callerHeader,
    limits,
    observation,
    isWatched,
  }: PrepareTask): Promise<PrepareResult> => {
    const messages = messagesOf(observation);
    // A Buffer arrives as a plain Uint8Array.
    for (const message of messages)
      if (message?.body) Object.setPrototypeOf(message.body, Buffer.prototype as object);
    const classifier = new FieldClassifier(privacy);
    const payloads = parseBodies(await decodeBodies(messages, limits), limits, new KeyScanner(classifier));
    const prepared = prepareObservation({ key, classifier, callerHeader }, observation, payloads, true);
    return { ...prepared, recording: prepared.recording(), shape: isWatched ? prepared.shape() : undefined };
  },
);
