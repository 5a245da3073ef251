// Answers GraphQL, JSON-RPC and declared reads. Each call needs a recording of its own, and nothing is predicted.
import { isSuccess, withHeaders, type HttpRequest } from '../../foundation/http/message.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { writeJson } from '../../foundation/json/write.js';
import type { FallbackAnswer } from '../prediction/answer.js';
import { replayRecording } from '../prediction/history.js';
import type { RequestIdentity } from '../recording/identity.js';
import type { InvalidationIndex } from '../recording/invalidation-index.js';
import { answerSourceOf, type Recording } from '../recording/recording.js';
import type { Call, CallSet } from './protocols/profile.js';

/** This is below the default of `fallback.minConfidence`, so such an answer is served only if a route asks for it. */
const AFTER_RELATED_WRITE = 0.4;
const AFTER_OTHER_WRITE = 0.8;

/** Returns a call's recording as an answer, with less confidence if a write has followed it. */
export async function answerCall(
  call: Call,
  { protocol }: CallSet,
  recording: Recording,
  identity: RequestIdentity,
  invalidations: InvalidationIndex,
): Promise<FallbackAnswer> {
  const answer = { ...replayRecording(recording), sources: [answerSourceOf(recording)] };
  // A mutation that its route lets Sqoin answer is not outdated by its own effect.
  if (call.kind === 'write') return answer;
  const [relatedAt, change] = await Promise.all([
    invalidations.lastChangeOf(identity, call.subjects('read')),
    invalidations.lastChange(identity, identity.path, true),
  ]);
  // A plain HTTP write has no subjects, and is known only by its path.
  const isOwnChange = change.isOwnUnrecorded || (change.isOwn && protocol === 'rest');
  const isRelated = relatedAt > recording.at || (isOwnChange && change.at > recording.at);
  const factor = isRelated ? AFTER_RELATED_WRITE : change.at > recording.at ? AFTER_OTHER_WRITE : 1;
  return { ...answer, confidence: answer.confidence * factor };
}

/** Puts the calls' answers into one response, which is as old and as doubtful as the worst of them. */
export function joinAnswers({ results }: CallSet, answers: FallbackAnswer[]): FallbackAnswer | undefined {
  const [first] = answers;
  if (!first || !results) return first;
  const bodies = answers.flatMap(({ response: { status, body } }) => {
    const json = isSuccess(status) ? tryParseJson(body?.toString()) : undefined;
    return json === undefined ? [] : [json];
  });
  // Release af67b98 also recorded responses that held only errors.
  if (bodies.length < answers.length || bodies.some((body) => !results.isAnswer(body))) return undefined;
  const joined = results.join(bodies);
  const response =
    joined === bodies[0]
      ? first.response
      : withHeaders({ ...first.response, body: writeJson(joined) }, { etag: undefined });
  return {
    ...first,
    mode: answers.every(({ mode }) => mode === 'cached') ? 'cached' : 'predicted',
    response,
    confidence: Math.min(...answers.map(({ confidence }) => confidence)),
    recordedAt: Math.min(...answers.map(({ recordedAt = 0 }) => recordedAt)),
    redacted: [...new Set(answers.flatMap(({ redacted }) => redacted))],
    sources: answers.flatMap(({ sources = [] }) => sources),
  };
}

/** Release af67b98 recorded a call under the request as it was sent, so that key is tried after the call's own. */
export const keysOf = (call: Call, { isBatch }: CallSet, sent: HttpRequest): HttpRequest[] =>
  isBatch || call.request === sent ? [call.request] : [call.request, sent];
