import { unescape } from 'node:querystring';
import { labelledUtf8 } from '../../foundation/http/charset.js';
import {
  fromHeaderValue,
  toPlainHeaders,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { joinTarget, splitTarget } from '../../foundation/http/query.js';
import { openAll } from '../../foundation/json/parse.js';
import { writeJson } from '../../foundation/json/write.js';
import { plainDocument } from '../../engines/privacy/documents/plain.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { REDACTED, Secrets } from '../../engines/privacy/secrets.js';
import type { Payload } from './payload.js';
import type { StoredHeaders, StoredRequest, StoredResponse } from './recording.js';

type Message = HttpRequest | HttpResponse;
type ParsedPayload = Extract<Payload, { kind: 'json' }>;

const MAX_SEARCHED_BYTES = 16 << 10;

/** Turns the messages of one exchange into their stored form, with the secrets of each removed from all. */
export class Sanitizer {
  private readonly secrets: Secrets;
  private readonly bodies = new Map<Payload, { text: string; lostSecret: boolean }>();

  constructor(
    private readonly classifier: FieldClassifier,
    private readonly callerHeader: string | undefined,
    private readonly payloads: ReadonlyMap<Message, Payload>,
    credential?: string,
  ) {
    this.secrets = new Secrets(classifier);
    if (credential !== undefined) this.secrets.learnCredential(credential);
    for (const message of payloads.keys()) {
      this.secrets.learnHeaders(message.headers);
      if ('target' in message) this.secrets.learnQuery(splitTarget(message.target).query);
    }
    for (const payload of new Set(payloads.values())) learnPayload(this.secrets, payload);
    // A request in plain text is not stored, but its response may repeat it.
    for (const [message, payload] of payloads)
      if (payload.kind === 'opaque' && 'target' in message)
        this.secrets.learnDocument(plainDocument(payload.bytes.toString('utf8', 0, MAX_SEARCHED_BYTES)));
  }

  request(request: HttpRequest): StoredRequest {
    const { path, query } = splitTarget(request.target);
    return {
      method: request.method,
      host: request.host,
      target: joinTarget(this.path(path), this.secrets.removeFromQuery(query)),
      headers: this.headers(request, []),
      body: this.body(request).text,
    };
  }

  /** Adds to `lost` the name of each part that held a secret. */
  response(response: HttpResponse, lost: string[] = []): StoredResponse {
    const { text, lostSecret } = this.body(response);
    if (lostSecret) lost.push('body');
    const stored = { status: response.status, headers: this.headers(response, lost), body: text };
    const payload = this.payloads.get(response);
    return payload?.kind === 'text' ? { ...stored, charset: payload.charset } : stored;
  }

  hasSecrets(payload: ParsedPayload): boolean {
    return this.parsedBody(payload).lostSecret;
  }

  text(text: string): string {
    return this.secrets.removeFromText(text);
  }

  private path(path: string): string {
    const segments = this.secrets.removeFromText(path).split('/');
    return segments
      .map((segment) =>
        this.secrets.removeFromValue(unescape(segment)) === unescape(segment) ? segment : REDACTED,
      )
      .join('/');
  }

  private headers(message: Message, lost: string[]): StoredHeaders {
    const kept: HeaderMap = new Map();
    // A stored body is decoded, and may have changed length. The response to a HEAD has a length and no body.
    const keepsLength = 'status' in message && !message.body && !message.headers.has('content-encoding');
    for (const [name, values] of message.headers) {
      if (name === 'content-encoding' || (name === 'content-length' && !keepsLength)) continue;
      const isSecret = name === this.callerHeader || this.classifier.roleOfHeader(name) === 'secret';
      const cleaned = isSecret ? [REDACTED] : values.map((value) => this.secrets.removeFromValue(value));
      if (cleaned.some((value, index) => value !== values[index])) lost.push(name);
      kept.set(name, cleaned);
    }
    const payload = this.payloads.get(message);
    const label = payload?.kind === 'json' && payload.isTranscoded && kept.get('content-type');
    if (label) kept.set('content-type', label.map(labelledUtf8));
    return toPlainHeaders(kept);
  }

  private body(message: Message): { text: string | undefined; lostSecret: boolean } {
    const payload = this.payloads.get(message);
    if (payload?.kind === 'form' || payload?.kind === 'text') {
      const text =
        payload.kind === 'form'
          ? this.secrets.removeFromQuery(payload.text)
          : this.secrets.removeFromDocument(payload.document);
      return { text, lostSecret: text !== payload.text };
    }
    return payload?.kind === 'json' ? this.parsedBody(payload) : { text: undefined, lostSecret: false };
  }

  private parsedBody(payload: ParsedPayload): { text: string; lostSecret: boolean } {
    let body = this.bodies.get(payload);
    if (!body) {
      const { json, bytes, scan } = payload;
      const text = bytes.toString();
      // Most bodies have no secret, and a scan of their text shows that far more cheaply than a walk of their tree.
      const isClean = !scan.hasSecretKeys && !this.secrets.mayBeInJson(text);
      const cleaned = isClean ? json : this.secrets.removeFromJson(openAll(json));
      body =
        cleaned === json
          ? { text, lostSecret: false }
          : { text: writeJson(cleaned).toString(), lostSecret: true };
      this.bodies.set(payload, body);
    }
    return body;
  }
}

export function learnPayload(secrets: Secrets, payload: Payload): void {
  if (payload.kind === 'json' && payload.scan.hasSecretKeys) secrets.learnJson(openAll(payload.json));
  if (payload.kind === 'form') secrets.learnQuery(payload.text);
  if (payload.kind === 'text') secrets.learnDocument(payload.document);
  if (payload.kind === 'multipart')
    for (const { name, content } of payload.parts) secrets.learnParameter(name, fromHeaderValue(content));
}
