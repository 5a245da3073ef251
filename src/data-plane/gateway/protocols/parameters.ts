// Applies a route's `key.ignoreFields` and `key.round` to the request that serves as a recording's key.
import Big from 'big.js';
import type { RouteSettings } from '../../../foundation/config/settings.js';
import { FORM, mediaType } from '../../../foundation/http/media.js';
import type { HttpRequest } from '../../../foundation/http/message.js';
import {
  formatQuery,
  joinTarget,
  parameter,
  parseQuery,
  splitTarget,
} from '../../../foundation/http/query.js';
import { mapChildren } from '../../../foundation/json/convert.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import { asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import { writeJson } from '../../../foundation/json/write.js';

type KeySettings = Pick<RouteSettings['key'], 'ignoreFields' | 'round'>;

const DECIMAL = /^\d{1,30}(\.\d{1,30})?$/;
const TIMESTAMP = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;

export const adjustsParameters = ({ ignoreFields, round }: KeySettings): boolean =>
  ignoreFields.length > 0 || Object.keys(round).length > 0;

export function withAdjustedParameters(request: HttpRequest, settings: KeySettings): HttpRequest {
  if (!adjustsParameters(settings)) return request;
  const { path, query } = splitTarget(request.target);
  const target = joinTarget(path, adjustQuery(query, { ...settings, ignoreFields: [] }));
  const text = request.headers.has('content-encoding') ? undefined : request.body?.toString();
  const json = tryParseJson(text);
  if (json !== undefined) return { ...request, target, body: writeJson(adjustJson(json, '', settings)) };
  const isForm = text !== undefined && mediaType(request.headers) === FORM;
  return { ...request, target, body: isForm ? Buffer.from(adjustQuery(text, settings)) : request.body };
}

function adjustQuery(query: string, settings: KeySettings): string {
  const kept = parseQuery(query).filter(({ name }) => !settings.ignoreFields.includes(name));
  return formatQuery(
    kept.map((one) => {
      const value = rounded(one.name, one.value, settings);
      return value === undefined ? one : parameter(one.name, value);
    }),
  );
}

/** A field is named by its path, such as `variables.since` or `params.0`. Only paths that are named are visited. */
function adjustJson(value: Json, path: string, settings: KeySettings): Json {
  const prefix = path && `${path}.`;
  if (![...settings.ignoreFields, ...Object.keys(settings.round)].some((name) => name.startsWith(prefix)))
    return rounded(path, asText(value), settings) ?? value;
  const isIgnored = (key: string | number) => settings.ignoreFields.includes(`${prefix}${key}`);
  const adjusted = mapChildren(value, (child, key) =>
    isIgnored(key) ? null : adjustJson(child, `${prefix}${key}`, settings),
  );
  const members = asObject(adjusted);
  return members ? new Map([...members].filter(([key]) => !isIgnored(key))) : adjusted;
}

/** Rounds a number down to a multiple of its step, and an RFC 3339 timestamp to a multiple of that many seconds. */
function rounded(name: string, text: string | undefined, { round }: KeySettings): string | undefined {
  const step = Object.hasOwn(round, name) ? round[name] : undefined;
  if (step === undefined || text === undefined) return undefined;
  const number = TIMESTAMP.test(text) ? String(Date.parse(text) / 1000) : text;
  return DECIMAL.test(number) ? Big(number).minus(Big(number).mod(step)).toFixed() : undefined;
}
