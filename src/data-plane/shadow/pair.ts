// Turns the answers to one read into their stored form.
import { randomBytes } from 'node:crypto';
import { CODECS, codecFor } from '../../foundation/http/codecs/index.js';
import { contentTypeOf, mediaType } from '../../foundation/http/media.js';
import type { HeaderMap } from '../../foundation/http/message.js';
import { joinTarget, splitTarget } from '../../foundation/http/query.js';
import { differences } from '../../foundation/json/difference.js';
import { openAll } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { compressed } from '../../foundation/store/compressed.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { REDACTED, Secrets } from '../../engines/privacy/secrets.js';
import { fieldOf, leavesByField, sortedText } from './fields.js';

/** What the old endpoint and the new one answered to the same read. Bodies are JSON text without secrets. */
export interface Pair {
  /** A keyed hash of the caller and the request, which a repeat of the read has too. */
  record: string;
  /** Such as `GET /v1/invoices/7`. */
  request: string;
  old: { status: number; body?: string | undefined };
  new: Pair['old'];
  /** The fields in which a second call to the old endpoint differed. This is absent if there was no second answer. */
  unstable?: string[] | undefined;
  /** The unstable fields that had the same values in another order. */
  reordered?: string[] | undefined;
}

export const pairFormat = compressed<Pair>(1);

/** A response with its body decompressed, in a form that can be copied to a thread. */
export interface Answer {
  status: number;
  headers: HeaderMap;
  body: Uint8Array | undefined;
}

export interface PairInput {
  record: string;
  request: { method: string; target: string; headers: HeaderMap };
  old: Answer;
  new: Answer;
  oldAgain: Answer | undefined;
  /** The route's own credential, in case an endpoint echoes it. */
  credential: string | undefined;
  maxDepth: number;
}

/** Matches what takes a secret's place in a pair. */
export const PLACEHOLDER = /\[REDACTED-[a-z]+\]/g;
const MAX_UNSTABLE_FIELDS = 200;
const MAX_REQUEST_LENGTH = 300;

/** Returns the stored pair, or nothing if the two endpoints agree on the status and the old one's body is not JSON. */
export function encodePair(input: PairInput, classifier: FieldClassifier): string | undefined {
  const { record, request, credential, maxDepth } = input;
  const answers = [input.old, input.new, input.oldAgain];
  const bodies = answers.map((answer) => answer && parse(answer, maxDepth));
  if (bodies[0] === undefined && input.old.status === input.new.status) return undefined;

  const { path, query } = splitTarget(request.target);
  const secrets = new Secrets(classifier, placeholders());
  if (credential !== undefined) secrets.learnCredential(credential);
  secrets.learnQuery(query);
  for (const message of [request, ...answers]) if (message) secrets.learnHeaders(message.headers);
  for (const body of bodies) if (body !== undefined) secrets.learnJson(body);
  const [old, fresh, oldAgain] = bodies.map((body) =>
    body === undefined ? body : secrets.removeFromJson(body),
  );

  const cleanPath = path.split('/').map((segment) => secrets.removeFromValue(segment));
  const target = joinTarget(cleanPath.join('/'), secrets.removeFromQuery(query));
  const textOf = (body: Json | undefined) => (body === undefined ? body : compactJson(body));
  return pairFormat.encode({
    record,
    request: `${request.method} ${target.replace(PLACEHOLDER, REDACTED)}`.slice(0, MAX_REQUEST_LENGTH),
    old: { status: input.old.status, body: textOf(old) },
    new: { status: input.new.status, body: textOf(fresh) },
    ...(oldAgain !== undefined && unstableFields(old, oldAgain)),
  });
}

function parse({ headers, body }: Answer, maxDepth: number): Json | undefined {
  if (!body?.length || codecFor(mediaType(headers)) !== CODECS.json) return undefined;
  try {
    const bytes = Buffer.from(body.buffer, body.byteOffset, body.length);
    return openAll(CODECS.json.decode(bytes, { maxDepth, contentType: contentTypeOf(headers) }));
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}

/**
 * A secret has the same random placeholder throughout one pair, and another in the next. The learner then sees a value
 * that is copied, where one fixed placeholder would look like a constant that the mapping should write.
 */
function placeholders(): (secret: Json) => string {
  const known = new Map<string, string>();
  const letters = () => String.fromCharCode(...randomBytes(8).map((byte) => 97 + (byte % 26)));
  return (secret) => {
    const text = compactJson(secret);
    const placeholder = known.get(text) ?? `[REDACTED-${letters()}]`;
    known.set(text, placeholder);
    return placeholder;
  };
}

/** A list that has gained or lost an element is unstable as a whole. */
function unstableFields(first: Json | undefined, second: Json): Pick<Pair, 'unstable' | 'reordered'> {
  const fields = new Set<string>();
  for (const { path, left, right } of differences(first, second)) {
    const isResized = typeof path.at(-1) === 'number' && (left === undefined || right === undefined);
    if (fields.add(fieldOf(isResized ? path.slice(0, -1) : path)).size === MAX_UNSTABLE_FIELDS) break;
  }
  const inLists = [...fields].filter((field) => field.includes('[*]'));
  if (inLists.length === 0) return { unstable: [...fields] };
  const [before, after] = [leavesByField(first ?? null), leavesByField(second)];
  const reordered = inLists.filter((field) => sortedText(before.get(field)) === sortedText(after.get(field)));
  return { unstable: [...fields], reordered };
}
