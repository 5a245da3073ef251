// Says in plain words what each value of `x-sqoin-miss` means. docs/guides/investigating.md has the same list.

export interface MissDescription {
  cause: string;
  advice: string;
}

const READ_AGAIN = 'Make the request again while the upstream is up, so that it is recorded.';
const LOWER_THRESHOLD = `${READ_AGAIN} Or lower fallback.minConfidence, if a doubtful answer is better than an error.`;

export const MISS_REASONS: Readonly<Record<string, MissDescription>> = {
  no_recording: {
    cause:
      'Nothing is recorded for this request from this caller, and no other recording supports a prediction.',
    advice: READ_AGAIN,
  },
  superseded: {
    cause: 'The latest response to this request could not be recorded, so no earlier one may be served.',
    advice:
      'If the upstream sends no-store, set record: always on the route. If the body is large, raise limits.maxBodyBytes. A body that is not JSON is never recorded.',
  },
  recording_gap: {
    cause:
      "Some of the route's responses passed unseen after this one was recorded, so it may be out of date.",
    advice: `${READ_AGAIN} If this keeps happening, give Sqoin more CPU, and check its store.`,
  },
  expired: {
    cause:
      'Cache-Control forbids serving a recording of this age, through stale-if-error or must-revalidate.',
    advice: 'To serve it all the same, set fallback.ignoreCacheControl: true.',
  },
  deleted: {
    cause: 'The resource may have been deleted since it was recorded.',
    advice: `If it still exists, make the request again while the upstream is up.`,
  },
  low_confidence: {
    cause: "Sqoin could only guess, and its confidence is below the route's threshold.",
    advice: LOWER_THRESHOLD,
  },
  too_far: {
    cause: 'No recording is similar enough to show to the model.',
    advice: `${READ_AGAIN} Or raise fallback.maxDistance.`,
  },
  model_unsure: { cause: 'The model could not tell the answer from the recordings.', advice: READ_AGAIN },
  model_error: {
    cause: 'The answer needed the model, and the call to it failed.',
    advice: 'Run sqoin try-llm.',
  },
  untranslatable: {
    cause: "The request or its answer does not fit the route's mapping or schema.",
    advice: "Check the route's mappings with sqoin test.",
  },
  unread_body: {
    cause: "Sqoin did not read the request's body, so it cannot tell the request from another.",
    advice:
      'The body must be JSON or a form, and within limits.maxBodyBytes. On standby, set standby.tap: true.',
  },
  hidden_headers: {
    cause:
      "This caller's requests have a header that may matter, and Envoy does not report it on sampled standby.",
    advice: 'Set standby.tap: true, or add the header that the log names to standby.headers.',
  },
  not_covered: {
    cause: 'The route has no outage cover for this kind of request.',
    advice:
      'On the route, set offline: queue to queue writes, or offline: predict for a POST that only reads. With offline: off, nothing is covered.',
  },
  may_have_run: {
    cause: 'The upstream may have received this write, so a replay could run it twice.',
    advice: 'If the upstream honours Idempotency-Key, set idempotent: true on the route.',
  },
  too_large: { cause: 'The write is too large to be queued.', advice: 'Raise limits.maxBodyBytes.' },
  queue_full: {
    cause: 'The write queue is full.',
    advice: 'Clear the dead letters with sqoin replay, or raise queue.maxWrites and queue.maxBytes.',
  },
  store_error: { cause: 'The store could not be read or written.', advice: 'Run sqoin doctor.' },
  deadline: {
    cause: 'No answer was ready within fallback.deadlineMs.',
    advice:
      'Check the store with sqoin doctor and the model with sqoin try-llm, or raise fallback.deadlineMs.',
  },
};
