import { asList } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { Masker } from '../../engines/privacy/masker.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { Recording } from '../recording/recording.js';
import { requestDocument } from '../recording/request-document.js';
import { responseDocument } from './few-shot.js';

const TASK = 'Answer as this API does. Reply {"status": NUMBER, "body": JSON}.';

/** Formats one upstream exchange as a line of chat fine-tuning data, with personal data masked. */
export function chatExampleOf(recording: Recording, classifier: FieldClassifier): string | undefined {
  const { serverRequest, serverResponse, consumerRequest, consumerResponse } = recording;
  if (!serverRequest || !serverResponse || serverResponse.status >= 500) return undefined;
  const shown = [requestDocument(serverRequest), responseDocument(serverResponse)];
  const maskingHints = [requestDocument(consumerRequest), responseDocument(consumerResponse)];
  const masker = new Masker(classifier, [shown, ...maskingHints]);
  const [user, assistant] = (asList(masker.mask(shown)) ?? []).map((part) => compactJson(part));
  const turns = Object.entries({ system: TASK, user, assistant });
  return JSON.stringify({ messages: turns.map(([role, content]) => ({ role, content })) });
}
