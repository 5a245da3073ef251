import { asList } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { Masker } from '../../engines/privacy/masker.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { Recording } from '../recording/recording.js';
import { requestDocument } from '../recording/request-document.js';
import { responseDocument } from './few-shot.js';

const TASK = 'Answer as this API does. Reply {"status": NUMBER, "body": JSON}.';

/** One exchange on the server's side, masked as for any model, as a line of the chat format for fine-tuning. */
export function chatExampleOf(recording: Recording, names: FieldClassifier): string | undefined {
  const { serverRequest, serverResponse, consumerRequest, consumerResponse } = recording;
  if (!serverRequest || !serverResponse || serverResponse.status >= 500) return undefined;
  const shown = [requestDocument(serverRequest), responseDocument(serverResponse)];
  const masker = new Masker(names, [
    shown,
    requestDocument(consumerRequest),
    responseDocument(consumerResponse),
  ]);
  const [user, assistant] = (asList(masker.mask(shown)) ?? []).map((part) => compactJson(part));
  const messages = Object.entries({ system: TASK, user, assistant }).map(([role, content]) => ({
    role,
    content,
  }));
  return JSON.stringify({ messages });
}
