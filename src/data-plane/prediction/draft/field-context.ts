// One position in the response being drafted, lined up with the same position in each of the nearest recordings.
import { isRead } from '../../../foundation/http/message.js';
import { asList, asObject, asText, memberOf } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { FieldClassifier } from '../../../engines/privacy/field-classifier.js';
import { normalizeName, type ParsedRequest } from '../parsed-request.js';
import type { Entity } from '../entities/entity.js';
import type { Substitutions } from './substitutions.js';
import type { RankedRecording } from './nearest-recordings.js';

/** What all the fields of one response share. */
export interface RenderOptions {
  request: ParsedRequest;
  now: number;
  substitutions: Substitutions;
  classifier: FieldClassifier;
  /** The id field of the collection's records, if its name is unconventional. */
  idKey: string | undefined;
  /** Returns the entity with this globally unique id, if it has been loaded. */
  entityOf: (id: string) => Entity | undefined;
  /** The recordings are of other endpoints, so they show only the API's general conventions. */
  isOtherEndpoint: boolean;
  /** The response describes existing data, so a value that only one other record has must not be used for it. */
  isUnseen: boolean;
  seed: string;
}

export interface FieldInputs {
  /** The value at this position in the request's body. */
  sent: Json | undefined;
  /** The value at this position in the stored entity. */
  known: Json | undefined;
}

export interface FieldSample extends FieldInputs {
  recording: RankedRecording;
  /** The value at this position in the recorded response. */
  value: Json | undefined;
}

export interface FieldContext extends FieldInputs {
  key: string;
  /** The position from the top of the record, such as `.a.b`. */
  path: string;
  /** One sample for each recording, best first. The first that has a value is the template for the shape. */
  samples: readonly FieldSample[];
}

/** Reads a member of a request's body, which may spell the name differently: `user_id` for `userId`. */
export function sentMember(holder: Json | undefined, key: string | number): Json | undefined {
  if (typeof key === 'number') return asList(holder)?.[key];
  const members = asObject(holder);
  return !members || members.has(key)
    ? members?.get(key)
    : [...members].find(([name]) => normalizeName(name) === normalizeName(key))?.[1];
}

export function childField(field: FieldContext, key: string | number): FieldContext {
  // This runs for each field of each recording, so it avoids spreads: V8 is slow to add members to a copy.
  return {
    sent: sentMember(field.sent, key),
    known: memberOf(field.known, key),
    key: typeof key === 'number' ? field.key : key,
    path: `${field.path}.${key}`,
    samples: field.samples.map(({ sent, known, recording, value }) => ({
      sent: sentMember(sent, key),
      known: memberOf(known, key),
      recording,
      value: memberOf(value, key),
    })),
  };
}

/** Whether most recorded writes changed this field without sending it, as `/cancel` changes `status`. */
export function changesAsSideEffect({ samples, path }: FieldContext, request: ParsedRequest): boolean {
  if (isRead(request.method)) return false;
  const unasked = samples.filter(
    ({ sent, recording }) =>
      sent === undefined && recording.situation !== 'unknown' && recording.isSameEndpoint,
  );
  const changed = unasked.filter(({ recording }) =>
    recording.changed.some((one) => one === path || one.startsWith(`${path}.`)),
  );
  return changed.length > unasked.length / 2;
}

/** Whether a value is too common to identify anything: absent, null, empty, zero or a boolean. */
export function isTrivial(value: Json | undefined): boolean {
  const text = asText(value);
  if (text !== undefined) return /^(|true|false|0|0\.0+)$/.test(text);
  return !(asList(value)?.length ?? asObject(value)?.size);
}
