import { asText } from '../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../foundation/json/value.js';

const ISO = /^\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:?\d\d| UTC)?$/;

/** Reads an ISO 8601 date-time, or Unix time in seconds or milliseconds, as milliseconds since the epoch. */
export function parseTimestamp(value: Json | undefined): number | undefined {
  const text = asText(value) ?? '';
  if (/^[12]\d{9}(\.\d+)?$/.test(text)) return Number(text) * 1000;
  if (/^[12]\d{12}$/.test(text)) return Number(text);
  const [, , , zone] = ISO.exec(text) ?? [];
  const at = ISO.test(text)
    ? Date.parse(text.replace(' UTC', 'Z').replace(' ', 'T') + (zone ? '' : 'Z'))
    : NaN;
  return Number.isNaN(at) ? undefined : at;
}

/** Formats the time `at` with the JSON type, precision and time zone of the timestamp `template`. */
export function formatTimestampLike(template: Json, at: number): Json {
  const text = asText(template) ?? '';
  const [, separator, fraction = '', zone = ''] = ISO.exec(text) ?? [];
  if (separator === undefined) {
    const number = String(Math.floor(/^\d{13}$/.test(text) ? at : at / 1000));
    return kindOf(template) === 'number' ? new JsonNumber(number) : number;
  }
  const [, sign = '+', hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)/.exec(zone) ?? [];
  const offsetMs = Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * 60_000;
  const local = new Date(at + offsetMs).toISOString();
  const decimals = local.slice(19, 23).padEnd(fraction.length, '0').slice(0, fraction.length);
  return local.slice(0, 19).replace('T', separator) + decimals + zone;
}
