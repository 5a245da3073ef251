// Answers from a recording in XML, CSV or plain text. Such a body cannot be brought up to date, so a later write outdates it.
import { REDACTED } from '../../engines/privacy/secrets.js';
import { encodeText } from '../../foundation/http/charset.js';
import { isRead } from '../../foundation/http/message.js';
import type { RequestIdentity } from '../recording/identity.js';
import type { InvalidationIndex } from '../recording/invalidation-index.js';
import { answerSourceOf, type Recording } from '../recording/recording.js';
import type { FallbackAnswer } from './answer.js';
import { replayRecording } from './history.js';
import { isIdLike } from './ids.js';

const EXTENSION = /\.[a-z]{2,5}$/i;
/** These segments name another view of the collection before them, as in `/orders/export.csv`. */
const VIEW = /^(all|download|export|feed|index|list|report|search)$/i;

/** Whether either side's response is in another format than JSON. */
export const isTextRecording = ({ consumerResponse, serverResponse }: Recording): boolean =>
  (consumerResponse.charset ?? serverResponse?.charset) !== undefined;

export async function predictFromText(
  recording: Recording,
  { identity, pending }: { identity: RequestIdentity; pending: readonly unknown[] },
  invalidations: InvalidationIndex,
) {
  const answer = { ...replayText(recording), sources: [answerSourceOf(recording)] };
  const paths = pathsShownBy(identity.path);
  const [deletions, changes] = await Promise.all([
    Promise.all(paths.map((path) => invalidations.lastDeletion(identity, path))),
    // A POST that is answered like a read counts as a write to its own path, so that path's writes say nothing about it.
    Promise.all(
      isRead(identity.method) ? paths.map((path) => invalidations.lastChange(identity, path, true)) : [],
    ),
  ]);
  const isDeleted = deletions.some((deletion) => deletion && deletion.at >= recording.at);
  const isOutdated = pending.length > 0 || changes.some(({ at }) => at > recording.at);
  const provenance = isDeleted ? 'deleted' : isOutdated ? 'outdated' : 'history';
  return {
    answer: provenance === 'history' ? answer : { ...answer, kind: 'outdated', confidence: 0 },
    provenance,
    neighbours: [],
    freshIds: [],
    maxConfidence: 1,
  } as const;
}

/** Returns the paths whose writes may change what a path shows, such as `/orders` for `/orders.csv`. */
function pathsShownBy(path: string): string[] {
  const bare = path.replace(EXTENSION, '');
  const segments = bare.split('/');
  const isView = VIEW.test(segments.at(-1) ?? '') || isIdLike(segments.at(-2) ?? '');
  const parent = isView && segments.length > 2 ? [segments.slice(0, -1).join('/')] : [];
  return [...new Set([path, bare, ...parent])];
}

function replayText(recording: Recording): FallbackAnswer {
  const { body: text = '', charset, ...head } = recording.consumerResponse;
  if (charset === undefined) return replayRecording(recording);
  const answer = replayRecording({ ...recording, consumerResponse: head });
  const body = encodeText(text, charset) ?? Buffer.from(text);
  if (recording.redacted.length === 0) return { ...answer, response: { ...answer.response, body } };
  // Words stand in for the leaves by which the intact share of a JSON body is measured.
  const words = text.match(/[\p{L}\p{N}]+/gu)?.length ?? 0;
  const lost = text.split(REDACTED).length - 1 + recording.redacted.filter((part) => part !== 'body').length;
  const confidence = Math.min(0.99, (words + 1) / (words + 1 + lost));
  return { ...answer, response: { ...answer.response, body }, confidence };
}
