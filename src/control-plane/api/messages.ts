// Formats stored messages for API replies. A JSON body is embedded as JSON, and any other body stays text.
import type { StoredRequest, StoredResponse } from '../../data-plane/recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';

export function presentRequest({ target, body, ...head }: StoredRequest) {
  return { ...head, path: target, body: tryParseJson(body) ?? body };
}

export function presentResponse({ body, ...head }: StoredResponse) {
  return { ...head, body: tryParseJson(body) ?? body };
}
