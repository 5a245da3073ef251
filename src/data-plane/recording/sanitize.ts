import { unescape } from 'node:querystring';
import {
  toPlainHeaders,
  type HeaderMap,
  type HttpRequest,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { joinTarget, splitTarget } from '../../foundation/http/query.js';
import { openAll } from '../../foundation/json/parse.js';
import { writeJson } from '../../foundation/json/write.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { REDACTED, Secrets } from '../../engines/privacy/secrets.js';
import type { Payload } from './payload.js';
import type { StoredHeaders, StoredRequest, StoredResponse } from './recording.js';

type Message = HttpRequest | HttpResponse;
type ParsedPayload = Extract<Payload, { kind: 'json' }>;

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
  }

  request(request: HttpRequest): StoredRequest {
    const { path, query } = splitTarget(request.target);
    return {
      method: request.method,
      host: request.host,
      target: joinTarget(this.path(path), this.secrets.removeFromQuery(query)),
      headers: this.headers(request.headers, []),
      body: this.body(request).text,
    };
  }

  /** Adds to `lost` the name of each part that held a secret. */
  response(response: HttpResponse, lost: string[] = []): StoredResponse {
    const { text, lostSecret } = this.body(response);
    if (lostSecret) lost.push('body');
    return { status: response.status, headers: this.headers(response.headers, lost), body: text };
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

  private headers(headers: HeaderMap, lost: string[]): StoredHeaders {
    const kept: HeaderMap = new Map();
    for (const [name, values] of headers) {
      // The stored body is decoded, and may have changed length.
      if (name === 'content-encoding' || name === 'content-length') continue;
      const isSecret = name === this.callerHeader || this.classifier.roleOfHeader(name) === 'secret';
      const cleaned = isSecret ? [REDACTED] : values.map((value) => this.secrets.removeFromValue(value));
      if (cleaned.some((value, index) => value !== values[index])) lost.push(name);
      kept.set(name, cleaned);
    }
    return toPlainHeaders(kept);
  }

  private body(message: Message): { text: string | undefined; lostSecret: boolean } {
    const payload = this.payloads.get(message);
    if (payload?.kind === 'form') {
      const text = this.secrets.removeFromQuery(payload.text);
      return { text, lostSecret: text !== payload.text };
    }
    return payload?.kind === 'json' ? this.parsedBody(payload) : { text: undefined, lostSecret: false };
  }

  private parsedBody(payload: ParsedPayload): { text: string; lostSecret: boolean } {
    let body = this.bodies.get(payload);
    if (!body) {
      const { json, bytes, scan } = payload;
      // A body in another format is stored as JSON, which is all that the predictor and the drift watcher read.
      const text = (scan ? bytes : writeJson(json)).toString();
      // Most bodies have no secret, and a scan of their text shows that far more cheaply than a walk of their tree.
      const isClean = scan?.hasSecretKeys === false && !this.secrets.mayBeInJson(text);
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
  if (payload.kind === 'json' && payload.scan?.hasSecretKeys !== false)
    secrets.learnJson(openAll(payload.json));
  if (payload.kind === 'form') secrets.learnQuery(payload.text);
}
