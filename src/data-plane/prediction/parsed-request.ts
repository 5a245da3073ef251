import { unescape } from 'node:querystring';
import { parseQuery, splitTarget } from '../../foundation/http/query.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { memoize } from './memoize.js';
import type { StoredRequest } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';

export interface Parameter {
  name: string;
  value: string;
}

/** A request, split into the values that a response may copy or depend on. */
export interface ParsedRequest {
  method: string;
  segments: string[];
  query: JsonObject;
  /** The query as it was sent, with repeated parameters kept. */
  parameters: Parameter[];
  /** All that may select a read's response: its parameters, its body, and headers such as `Range`. */
  selectors: Parameter[];
  /** A JSON body, or a form body with keys such as `a[b][0]` expanded into nested values. */
  body: Json | undefined;
  /** Every value, by its input path: `/2` is a path segment, `?limit` a parameter, `.owner.name` a body field. */
  inputs: Map<string, Json>;
}

const SELECTING_HEADER = /(^|-)(range|cursor|page|offset|limit|sort|order|filter|continuation)(-|$)/;
const MAX_INPUTS = 400;
const MAX_FORM_DEPTH = 8;

export function parseRequest({ method, target, headers, body: text }: StoredRequest): ParsedRequest {
  const { path, query: queryText } = splitTarget(target);
  const segments = segmentsOf(path);
  const query = parseForm(queryText);
  // A stored body is JSON, a form or XML, and a form has no angle bracket.
  const body = tryParseJson(text) ?? (text === undefined || text.includes('<') ? undefined : parseForm(text));
  const inputs = new Map<string, Json>(segments.map((segment, position) => [`/${position}`, segment]));
  const collect = (value: Json, inputPath: string): void => {
    if (inputs.size >= MAX_INPUTS) return;
    inputs.set(inputPath, value);
    for (const [key, child] of asObject(value) ?? asList(value)?.entries() ?? [])
      collect(child, `${inputPath}.${key}`);
  };
  for (const [name, value] of query) collect(value, `?${name}`);
  if (body !== undefined) collect(body, '');
  const parameters = parseQuery(queryText);
  // The colon keeps these names apart from those of parameters.
  const selectors: Parameter[] = [...parameters, ...(text ? [{ name: ':body', value: text }] : [])];
  for (const [name, value] of Object.entries(headers))
    if (SELECTING_HEADER.test(name)) selectors.push({ name: `:${name}`, value: String(value) });
  return { method, segments, query, parameters, selectors, body, inputs };
}

export const segmentsOf = (path: string): string[] =>
  path
    .split('/')
    .filter(Boolean)
    .map((segment) => unescape(segment));

function parseForm(form: string): JsonObject {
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

/** A text for comparing values that ignores scalar types and key order, so a form's `"1"` equals JSON's `1`. */
export function canonicalText(value: Json | undefined): string {
  const text = asText(value);
  if (text !== undefined) return text;
  const [members, items] = [asObject(value), asList(value)];
  if (items) return `[${items.map(canonicalText).join()}]`;
  const pairs = members && [...members].map(([key, child]) => `${key}:${canonicalText(child)}`);
  if (pairs) return `{${pairs.sort().join()}}`;
  return value === undefined ? '\0' : '\0null';
}

/** Drops case and punctuation, so that `ServiceID`, `service_id` and `service-id` are equal. */
export const normalizeName = memoize((key) => key.replace(/[^\p{L}\d]/gu, '').toLowerCase());

/** The last name in an input path, normalized: `tags` for `?filter.tags.0`. */
export const lastNameIn = (inputPath: string): string =>
  normalizeName(inputPath.replace(/(\.\d+)+$/, '').replace(/^.*[.?]/, ''));
