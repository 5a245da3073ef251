// Brings a request that was written for an upstream's old shape into the new one, or says which field prevents that.
import { splitMultipart } from '../../foundation/http/multipart.js';
import { parameter, parseQuery, formatQuery } from '../../foundation/http/query.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { asList, asObject, asText, memberAt, memberOf } from '../../foundation/json/parse.js';
import { formatPath, kindOf, type Json } from '../../foundation/json/value.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { withMove, type ChangedField } from './inverse.js';
import type { RequestRepair } from './request-repairs.js';

/** The request has a changed field for which no inverse is certain or accepted. */
export class OldShape extends SqoinError {
  constructor(readonly field: string) {
    super(
      'OLD_SHAPE',
      `the upstream has changed ${field}, and may ignore it; review this route's proposed mapping`,
    );
  }
}

const LISTS_FIELDS = /^[_$]?(sort|order|ordering|sort_?by|order_?by|group_?by|fields|select)(\[\w*\])?$/i;
/** A field's name in a filter such as `name`, `name__gte`, `name_like`, `name[gt]` or `filter[name]`. */
const FILTER = /^((?:filter|where)\[)?(\w+?)((?:__\w+|_(?:gte?|lte?|ne|like|in)|[[\]:].*)?)$/;

const PART_NAME = /; ?name=("[^"]*"|[^\s;]*)/i;

function renamed(name: string, fields: readonly ChangedField[], isTranslatable: boolean): string {
  const field = fields.find(({ from }) => from.length === 1 && from[0] === name);
  // A parameter is text, so a change of JSON type does not concern it.
  if (!field || field.retypedAs) return name;
  // APIs disagree on how a parameter names a nested field.
  const [key, ...nested] = field.to ?? [];
  if (key !== undefined && nested.length === 0) return key;
  if (isTranslatable) return name;
  throw new OldShape(name);
}

/** Renames fields in filters and sort parameters, or in a form. After any decision, what cannot be renamed passes. */
export function repairQuery(query: string, { fields, decision }: RequestRepair): string {
  const rename = (name: string) => renamed(name, fields, decision !== undefined);
  const all = parseQuery(query);
  const repaired = all.map((one) => {
    if (LISTS_FIELDS.test(one.name)) {
      const value = one.value.replace(
        /(?<=^|,)([\s+-]*)(\w+)/g,
        (_, sign: string, name: string) => sign + rename(name),
      );
      return value === one.value ? one : parameter(one.name, value);
    }
    const isField = fields.some(({ from }) => from[0] === one.name);
    const [, prefix = '', name = one.name, suffix = ''] = isField ? [] : (FILTER.exec(one.name) ?? []);
    const next = prefix + rename(name) + suffix;
    return next === one.name || all.some((other) => other.name === next) ? one : parameter(next, one.value);
  });
  return repaired.every((one, at) => one === all[at]) ? query : formatQuery(repaired);
}

/** Renames the parts of a multipart form, and keeps every other byte. */
export function repairMultipart(
  bytes: Buffer,
  contentType: string,
  { fields, decision }: RequestRepair,
): Buffer {
  const parts = splitMultipart(bytes, contentType) ?? [];
  const text = bytes.toString('latin1');
  let [repaired, offset] = ['', 0];
  for (const { name, head, content } of parts) {
    const next = renamed(name, fields, decision !== undefined);
    const start = text.indexOf(head, offset);
    const end = text.indexOf('\r\n\r\n', start) + 4 + content.length;
    const isKept = next === name || parts.some((other) => other.name === next);
    const newName = `; name="${Buffer.from(next).toString('latin1')}"`;
    repaired +=
      text.slice(offset, start) +
      (isKept ? head : head.replace(PART_NAME, () => newName)) +
      text.slice(start + head.length, end);
    offset = end;
  }
  return Buffer.from(repaired + text.slice(offset), 'latin1');
}

/** A retyped field needs no inverse if it is null, already has its new type, or is the id that a client merely echoes. */
const needsNoInverse = ({ from, retypedAs }: ChangedField, value: Json | undefined): boolean =>
  retypedAs !== undefined &&
  (formatPath(from) === 'id' || [retypedAs, 'null'].includes(kindOf(value ?? null)));

/** The body is a record, a list of records, either of those under one key such as `data`, or a JSON Patch. */
export function repairBody(body: Json, repair: RequestRepair, maxSteps: number): Json {
  const { fields, decision } = repair;
  if (asList(body)) return mapChildren(body, (item) => repairBody(item, repair, maxSteps));
  const pointer = memberOf(body, 'op') === undefined ? undefined : asText(memberOf(body, 'path'));
  if (pointer !== undefined) return repairPatchOperation(body, pointer, repair);

  const present = fields.filter(({ from }) => memberAt(body, ...from) !== undefined);
  if (present.length === 0) {
    // In `{"manager": {"nick": "x"}}`, the one key is a field of the record and no envelope.
    const [key, ...others] = asObject(body)?.keys() ?? [];
    const isEnvelope = key !== undefined && others.length === 0 && !repair.keys.has(key);
    return isEnvelope ? mapChildren(body, (inner) => repairBody(inner, repair, maxSteps)) : body;
  }
  if (typeof decision === 'object') return decision.apply(body, { partial: true, maxSteps }).body;
  return present.reduce((record, field) => {
    const { from, to } = field;
    if (!to && !decision && !needsNoInverse(field, memberAt(body, ...from)))
      throw new OldShape(formatPath(from));
    // A consumer that sends the new field too has already adapted.
    return to && memberAt(record, ...to) === undefined ? withMove(record, from, to) : record;
  }, body);
}

function repairPatchOperation(operation: Json, pointer: string, { fields, decision }: RequestRepair): Json {
  const field = fields.find(({ from }) => `${pointer}/`.startsWith(`/${from.join('/')}/`));
  const isUncertain = field && !field.to && !needsNoInverse(field, memberOf(operation, 'value'));
  if (isUncertain && decision !== 'rejected') throw new OldShape(formatPath(field.from));
  if (!field?.to) return operation;
  const rest = pointer.slice(field.from.join('/').length + 1);
  return new Map(asObject(operation)).set('path', `/${field.to.join('/')}${rest}`);
}
