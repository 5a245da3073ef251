// Reads and writes the parts of a message that a mapping calls `$path`, `$query`, `$header` and `$status`.
import { unescape } from 'node:querystring';
import type { EditSettings } from '../../../foundation/config/settings.js';
import {
  fromHeaderValue,
  header,
  toHeaderValue,
  type HeaderMap,
  type HttpRequest,
} from '../../../foundation/http/message.js';
import { hasDotSegment } from '../../../foundation/http/path-template.js';
import {
  formatQuery,
  parameter,
  parseQuery,
  percentEncode,
  queryAsJson,
  splitTarget,
} from '../../../foundation/http/query.js';
import { asList, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../../foundation/json/value.js';
import type { EnvelopeEdit } from '../../../engines/mapping/block.js';
import { MappingRefusal } from '../../../engines/mapping/errors.js';
import type { Envelope, EnvelopePart } from '../../../engines/mapping/scope.js';

/** Envoy drops a request whose headers pass 60 KiB in all. */
const MAX_VALUE_LENGTH = 8192;

/** `headers` and `status` are those of the message being mapped; path and query are always the consumer's. */
export function envelopeOf(
  request: HttpRequest,
  parameters: ReadonlyMap<string, string>,
  headers: HeaderMap,
  status?: number,
): Envelope {
  const read = (part: EnvelopePart): Json | undefined => {
    switch (part) {
      case 'path':
        return new Map([...parameters].map(([name, value]) => [name, unescape(value)]));
      case 'query':
        return queryAsJson(splitTarget(request.target).query);
      case 'header':
        return new Map(
          [...headers.keys()].map((name) => [name, fromHeaderValue(header(headers, name) ?? '')]),
        );
      case 'status':
        return status === undefined ? undefined : new JsonNumber(String(status));
    }
  };
  const parts: Partial<Record<EnvelopePart, Json>> = {};
  return (part) => (parts[part] ??= read(part));
}

/** An edit's value as texts: none for null, and one for each element of a list. */
function textsOf({ part, name, value }: EnvelopeEdit): string[] {
  if (value === undefined || kindOf(value) === 'null') return [];
  const texts = (asList(value) ?? [value]).map((item) => {
    const text = asText(item);
    if (text === undefined) throw new MappingRefusal(`$${part}.${name} takes a string, number or boolean`);
    return text;
  });
  if (texts.length > 50 || texts.join().length > MAX_VALUE_LENGTH) {
    throw new MappingRefusal(`$${part}.${name} takes at most 50 values and ${MAX_VALUE_LENGTH} characters`);
  }
  return texts;
}

export const hasEdits = ({ set, rename, remove }: EditSettings): boolean =>
  Object.keys(set).length + Object.keys(rename).length + remove.length > 0;

/** Applies the mapping's edits first, and then the route's own. */
export function editHeaders(headers: HeaderMap, edits: readonly EnvelopeEdit[], route: EditSettings): void {
  for (const edit of edits) {
    if (edit.part !== 'header') continue;
    const values = textsOf(edit).map((text) => {
      const value = toHeaderValue(text);
      if (value === undefined)
        throw new MappingRefusal(`$header.${edit.name} would hold a control character`);
      return value;
    });
    if (values.length > 0) headers.set(edit.name, values);
    // A mapping that only reads one of these two must not remove it.
    else if (!/^content-(length|encoding)$/.test(edit.name)) headers.delete(edit.name);
  }

  if (!hasEdits(route)) return;
  const renamed = Object.entries(route.rename).map(([from, to]) => [to, headers.get(from)] as const);
  for (const name of [...route.remove, ...Object.keys(route.rename)]) headers.delete(name);
  for (const [name, values] of renamed) if (values) headers.set(name, values);
  for (const [name, text] of Object.entries(route.set)) headers.set(name, [toHeaderValue(text) ?? '']);
}

/** Returns `text` itself if its parameters stay as they are. */
export function editQuery(text: string, edits: readonly EnvelopeEdit[], route: EditSettings): string {
  if (edits.length === 0 && !hasEdits(route)) return text;
  let query = parseQuery(text);
  const before = formatQuery(query);
  const set = (name: string, values: string[]): void => {
    query = [...query.filter((kept) => kept.name !== name), ...values.map((value) => parameter(name, value))];
  };
  for (const edit of edits) if (edit.part === 'query') set(edit.name, textsOf(edit));

  const newNames = new Map(Object.entries(route.rename));
  query = query
    .filter(({ name }) => !route.remove.includes(name))
    .map((old) => {
      const name = newNames.get(old.name);
      return name === undefined ? old : { ...old, name, raw: old.raw.replace(/^[^=]*/, percentEncode(name)) };
    });
  for (const [name, value] of Object.entries(route.set)) set(name, [value]);
  const after = formatQuery(query);
  return after === before ? text : after;
}

export function editParameters(
  matched: ReadonlyMap<string, string>,
  edits: readonly EnvelopeEdit[],
): Map<string, string> {
  const parameters = new Map(matched);
  for (const edit of edits) {
    if (edit.part !== 'path') continue;
    const [text = '', ...more] = textsOf(edit);
    const segment = percentEncode(text);
    // Escaping is not enough here: many servers decode a path before they resolve it.
    if (text === '' || more.length > 0 || hasDotSegment(segment)) {
      throw new MappingRefusal(
        `$path.${edit.name} takes one value that is not empty and has no . or .. segment`,
      );
    }
    parameters.set(edit.name, segment);
  }
  return parameters;
}

export function editStatus(status: number, edits: readonly EnvelopeEdit[]): number {
  const edit = edits.findLast(({ part }) => part === 'status');
  if (!edit) return status;
  const text = asText(edit.value) ?? '';
  if (!/^[2-5]\d\d$/.test(text)) throw new MappingRefusal('$status takes a number from 200 to 599');
  return Number(text);
}
