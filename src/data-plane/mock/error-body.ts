// Describes a rejection in the schema that the spec declares for its status.
import { STATUS_CODES } from 'node:http';
import { asObject, asText } from '../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../foundation/json/value.js';
import { foldName } from '../../engines/schema/fake-data/field-names.js';
import { coerce, generateValue } from '../../engines/schema/fake-data/generate.js';
import type { SeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import type { Shape } from '../../engines/schema/shape.js';
import type { Fault, MockAnswer, Rejection } from './call.js';
import type { Representation } from './responses.js';

const MESSAGE =
  /^(error|fault)?(message|msg|detail|description|reason|text|summary)s?$|^(error|fault|issue)s?$/;
const FIELD = /^(field|param|parameter|property|attribute|pointer|path|loc|target)(name)?$/;
const FAULT_LIST = /(error|detail|violation|issue|problem|message|fault|field|param|parameter)s?$/;
const KIND = /^(error)?(code|type|status|name|reason)$|^error$/;
const MAX_DEPTH = 3;
const MAX_HEADER_LENGTH = 1000;

export const headerText = (text: string): string => text.slice(0, MAX_HEADER_LENGTH).replace(/[^ -~]/g, '?');

/** The message is also in a header, because a declared schema may have no place for it. */
export function errorAnswer(rejection: Rejection): MockAnswer {
  const { status, headers, message } = rejection;
  return {
    status,
    body: plainErrorBody(rejection),
    headers: { ...headers, 'x-sqoin-fault': headerText(message) },
  };
}

const plainErrorBody = ({ message, code }: Rejection): Json =>
  new Map(Object.entries({ error: message, code }));

/** Returns a body that fits the declared schema and names the faults, or undefined if none was found. */
export function declaredErrorBody(
  random: SeededRandom,
  { schema, examples }: Representation,
  rejection: Rejection,
): Json | undefined {
  if (!schema) return undefined;
  const [example] = examples.values();
  const told = describe(schema.shape, rejection, { ...rejection.faults[0], message: rejection.message }, 0);
  const context = { key: rejection.code, name: 'error', example };
  const body = generateValue(random, schema.shape, { ...context, given: told, isLean: true });
  return [body, example].find((one) => one !== undefined && schema.violation(one) === undefined);
}

function describe(shape: Shape, rejection: Rejection, fault: Fault, depth: number): Json | undefined {
  const form = [shape, ...shape.variants].find(({ types }) => types.some((type) => type !== 'null')) ?? shape;
  if (depth > MAX_DEPTH) return undefined;
  if (form.types.includes('string')) return fault.message.slice(0, form.range('Length').max);
  const faults = fault.message === rejection.message ? rejection.faults : [fault];
  if (form.types.includes('array'))
    return faults.flatMap((one) => describe(form.item(0), rejection, one, depth + 1) ?? []);
  const { possibleProperties: properties } = shape;
  if (properties.size === 0) {
    if (depth === 0 && form.member('error').fits(fault.message)) return plainErrorBody(rejection);
    // This is a dictionary of messages by field, as in `{"name": ["is missing"]}`.
    return new Map(
      faults.map((one) => {
        const key = one.field ?? 'request';
        return [key, describeOrMessage(form.member(key), rejection, one, depth + 1)];
      }),
    );
  }

  const hasMessage = [...properties.keys()].some(
    (key) => MESSAGE.test(foldName(key)) && foldName(key) !== 'error',
  );
  const members: JsonObject = new Map();
  for (const [key, child] of properties) {
    const name = foldName(key);
    const isNested = [child, ...child.variants].some(
      ({ types }) => types.includes('object') || types.includes('array'),
    );
    const value =
      isNested && FAULT_LIST.test(name) && !FIELD.test(name)
        ? describe(child, rejection, fault, depth + 1)
        : memberOf(name, child, rejection, fault, { hasMessage, isTop: depth === 0 });
    if (value !== undefined) members.set(key, value);
  }
  return members;
}

function describeOrMessage(shape: Shape, rejection: Rejection, fault: Fault, depth: number): Json {
  const described = shape.types.length > 0 ? describe(shape, rejection, fault, depth) : undefined;
  return described === undefined || asObject(described)?.size === 0 ? fault.message : described;
}

function memberOf(
  name: string,
  shape: Shape,
  { status, code }: Rejection,
  { message, field, place }: Fault,
  { hasMessage, isTop }: { hasMessage: boolean; isTop: boolean },
): Json | undefined {
  const reason = STATUS_CODES[status] ?? 'Error';
  const fitting = (...values: (Json | undefined)[]) =>
    values
      .map((value) => (value === undefined ? value : coerce(shape, value)))
      .find((one) => one !== undefined);
  const number = new JsonNumber(String(status));

  if (/^(success|ok)$/.test(name)) return fitting(false);
  if (shape.values) return KIND.test(name) ? nearestValue(shape.values, status, code) : fitting(place);
  if (/^(http)?status(code)?$/.test(name)) return fitting(number);
  if (name === 'title') return fitting(hasMessage ? reason : message);
  if (name === 'error' && hasMessage) return fitting(code, number, true);
  if (MESSAGE.test(name)) return fitting(message.slice(0, shape.range('Length').max));
  if (FIELD.test(name) || (name === 'name' && !isTop))
    return field === undefined
      ? undefined
      : fitting(name === 'pointer' ? `/${field}` : field, [place ?? '', field]);
  if (/^(in|location)$/.test(name)) return fitting(place);
  // RFC 9457 gives this type to a problem that says no more than its status does.
  if (name === 'type' && isTop && shape.texts('format')[0]?.startsWith('uri')) return 'about:blank';
  return KIND.test(name) ? fitting(code, number) : undefined;
}

/** Picks from an enum of error codes the one that is closest to this error. */
function nearestValue(values: readonly Json[], status: number, code: string): Json | undefined {
  const folded = values.map((value) => foldName(asText(value) ?? ''));
  const related = status === 400 || status === 422 ? ['validation', 'badrequest', 'invalid'] : [];
  const wanted = [String(status), foldName(code), foldName(STATUS_CODES[status] ?? code), ...related];
  const found = [
    ...wanted.map((word) => folded.indexOf(word)),
    ...wanted.map((word) => folded.findIndex((one) => one.includes(word))),
  ].find((index) => index !== -1);
  return values[found ?? -1];
}
