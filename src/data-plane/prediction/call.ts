import { unescape } from 'node:querystring';
import { parseQuery, splitTarget } from '../../foundation/http/query.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import type { StoredRequest } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';

/** A request as the predictor reads it. */
export interface Call {
  method: string;
  segments: string[];
  query: JsonObject;
  /** JSON, or a form with `a[b][0]` unfolded. */
  body: Json | undefined;
  /** Every part of it, by a place such as `/2`, `?limit` or `.owner.name`. */
  inputs: Map<string, Json>;
}

const MAX_INPUTS = 400;
const MAX_FORM_DEPTH = 8;

export function callOf({ method, target, body: text }: StoredRequest): Call {
  const { path, query: queryText } = splitTarget(target);
  const segments = segmentsOf(path);
  const query = unfold(queryText);
  const body = text === undefined ? undefined : (tryParseJson(text) ?? unfold(text));
  const inputs = new Map<string, Json>(segments.map((segment, position) => [`/${position}`, segment]));
  const collect = (value: Json, place: string): void => {
    if (inputs.size >= MAX_INPUTS) return;
    inputs.set(place, value);
    for (const [key, child] of asObject(value) ?? asList(value)?.entries() ?? [])
      collect(child, `${place}.${key}`);
  };
  for (const [name, value] of query) collect(value, `?${name}`);
  if (body !== undefined) collect(body, '');
  return { method, segments, query, body, inputs };
}

export const segmentsOf = (path: string): string[] =>
  path
    .split('/')
    .filter(Boolean)
    .map((segment) => unescape(segment));

function unfold(form: string): JsonObject {
  const root: JsonObject = new Map();
  for (const { name, value } of parseQuery(form)) {
    const keys = name.replaceAll(']', '').split('[', MAX_FORM_DEPTH);
    let holder = root;
    for (const [depth, given] of keys.entries()) {
      const key = given === '' ? String(holder.size) : given;
      const existing = holder.get(key);
      if (depth === keys.length - 1) holder.set(key, value);
      else if (existing instanceof Map) holder = existing;
      else holder.set(key, (holder = new Map()));
    }
  }
  return new Map([...root].map(([key, child]) => [key, withLists(child)]));
}

function withLists(value: Json): Json {
  if (!(value instanceof Map)) return value;
  const members = [...value].map(([key, child]) => [key, withLists(child)] as const);
  return members.every(([key]) => /^\d+$/.test(key)) ? members.map(([, child]) => child) : new Map(members);
}

/** The same for values that differ only as a form and JSON do: in types, and in the order of keys. */
export function looseText(value: Json | undefined): string {
  const [members, items] = [asObject(value), asList(value)];
  if (items) return `[${items.map(looseText).join()}]`;
  if (members)
    return `{${[...members]
      .map(([key, child]) => `${key}:${looseText(child)}`)
      .sort()
      .join()}}`;
  return asText(value) ?? (value === undefined ? '\0' : '\0null');
}

/** `ServiceID`, `service_id` and `service-id` are one name. */
export const plainName = (key: string): string => key.replace(/[^\p{L}\d]/gu, '').toLowerCase();

/** The last name in a place, made plain: `tags` for `?filter.tags.0`. */
export const nameAt = (place: string): string =>
  plainName(place.replace(/(\.\d+)+$/, '').replace(/^.*[.?]/, ''));
