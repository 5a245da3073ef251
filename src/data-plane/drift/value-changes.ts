// Compares two responses to one request for the changes that no repair can undo.
import { MIN_RESPONSES, missingFrom, type Baseline } from '../../engines/learner/repair/baseline.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { shapeOf, stepOfKey } from '../../foundation/json/shape.js';
import { kindOf, type Json } from '../../foundation/json/value.js';
import type { Evidence } from '../recording/evidence.js';
import { isTooLarge } from '../recording/recording.js';
import type { DriftNotice } from './notices.js';

const TIME = String.raw`\d\d:\d\d(:\d\d(\.\d+)?)?`;
const DATE_FORMATS: readonly (readonly [name: string, pattern: RegExp])[] = [
  ['an ISO date', /^\d{4}-\d\d-\d\d$/],
  ['an ISO time with a zone', new RegExp(String.raw`^\d{4}-\d\d-\d\dT${TIME}(Z|[+-]\d\d:?\d\d)$`)],
  ['an ISO time without a zone', new RegExp(String.raw`^\d{4}-\d\d-\d\dT${TIME}$`)],
  ['an SQL time', new RegExp(String.raw`^\d{4}-\d\d-\d\d ${TIME}`)],
  ['a date with slashes, year first', /^\d{4}\/\d\d?\/\d\d?\b/],
  ['a date with slashes', /^\d\d?\/\d\d?\/\d{4}\b/],
  ['a date with dots', /^\d\d?\.\d\d?\.\d{4}\b/],
  ['a date with dashes, year last', /^\d\d?-\d\d?-\d{4}\b/],
  ['a date with a month name', /^(\w{3,9},? )?(\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?),? \d{4}\b/i],
  ['a date in digits', /^(\d{8}|\d{10}|\d{13})$/],
];
/** Cents, thousandths, minutes, hours and binary prefixes. A factor of ten is too often a real change. */
const UNIT_FACTORS = [60, 100, 1000, 1024, 3600, 1e6, 1e9];
const MAX_ITEMS = 20;
const MAX_MOVING_FIELDS = 50;

/** The last change in each field whose value has moved. It is empty if that was no change of format. */
export type LastChanges = Map<string, string>;

const dateFormatOf = (text: string): string | undefined =>
  text.length > 64 ? undefined : DATE_FORMATS.find(([, pattern]) => pattern.test(text))?.[0];

/** A field counts as gone when a request's response loses it, and the endpoint's next response lacks it too. */
export function unrepairableChanges(
  { recording, previous }: Evidence,
  shape: readonly string[],
  {
    baseline,
    missing: suspected,
    lastChanges,
  }: { baseline: Baseline; missing: readonly string[]; lastChanges: LastChanges },
): { missing: string[]; changes: Pick<DriftNotice, 'kind' | 'detail'>[] } {
  const [old, response] = [previous.recording?.serverResponse, recording.serverResponse];
  const isComparable =
    response &&
    old?.status === response.status &&
    old.body !== response.body &&
    !isTooLarge(recording.consumerRequest, response);
  const [before, now] = isComparable ? [tryParseJson(old.body), tryParseJson(response.body)] : [];
  const required = Object.keys(baseline.fields).filter((path) => baseline.fields[path]?.isRequired);
  const absent = before === undefined || baseline.count < MIN_RESPONSES ? [] : missingFrom(shape, required);
  const had = absent.length > 0 ? shapeOf(before ?? null).filter((entry) => !entry.endsWith(':null')) : [];
  const lost = absent.filter((path) => had.some((entry) => entry.startsWith(`${path}:`)));
  const gone = missingFrom(shape, suspected);
  return {
    missing: [...new Set([...gone, ...lost])],
    changes: [
      ...gone.map((detail) => ({ kind: 'field_missing' as const, detail })),
      ...[...new Set(confirmed(valueChanges(before, now), lastChanges))].map((detail) => ({
        kind: 'format_changed' as const,
        detail,
      })),
    ],
  };
}

/**
 * Yields descriptions such as `$.price: multiplied by 100`. A value that moves anyway will one day go from 5 to 500, so
 * its change of format counts only if its previous change was the same.
 */
function* confirmed(changes: Iterable<[path: string, change: string]>, last: LastChanges): Generator<string> {
  for (const [path, change] of changes) {
    const isTracked = last.has(path) || last.size < MAX_MOVING_FIELDS;
    if (change && (last.get(path) ?? change) === change) yield `${path}: ${change}`;
    if (isTracked) last.set(path, change);
  }
}

function* valueChanges(
  before: Json | undefined,
  now: Json | undefined,
  path = '$',
): Generator<[string, string]> {
  if (before === undefined || now === undefined || kindOf(before) !== kindOf(now)) return;
  const [members, items] = [asObject(now), asList(now)];
  for (const [key, value] of asObject(before) ?? [])
    yield* valueChanges(value, members?.get(key), path + stepOfKey(key));
  for (const [index, item] of asList(before)?.slice(0, MAX_ITEMS).entries() ?? []) {
    // A list may have been reordered, so only elements that are known to be the same record are compared.
    const [id, otherId] = [item, items?.[index]].map((one) => asText(asObject(one)?.get('id')));
    if (id !== undefined && id === otherId) yield* valueChanges(item, items?.[index], `${path}[]`);
  }
  const [old, text] = [asText(before), asText(now)];
  if (old === undefined || text === undefined || old === text) return;
  const change = kindOf(now) === 'number' ? unitChange(Number(old), Number(text)) : spellingChange(old, text);
  if (change !== undefined || kindOf(now) === 'number') yield [path, change ?? ''];
}

function spellingChange(before: string, now: string): string | undefined {
  const [from, to] = [dateFormatOf(before), dateFormatOf(now)];
  return from && to && from !== to ? `from ${from} to ${to}` : undefined;
}

function unitChange(before: number, now: number): string | undefined {
  // A quantity that goes from 1 to 100 has not changed its unit.
  if (Math.min(Math.abs(before), Math.abs(now)) === 1) return undefined;
  // A time keeps moving, so it is compared less strictly than other numbers.
  const tolerance = Math.min(before, now) > 1e9 ? 1e-3 : 1e-9;
  const factorOf = (ratio: number) => UNIT_FACTORS.find((factor) => Math.abs(ratio / factor - 1) < tolerance);
  const [up, down] = [factorOf(now / before), factorOf(before / now)];
  return up ? `multiplied by ${up}` : down ? `divided by ${down}` : undefined;
}
