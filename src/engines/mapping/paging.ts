// A mapping that unwraps a paged list must not drop the field which says that the list goes on.
import { wordsOf } from '../../foundation/json/key-case.js';
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import { formatPath, kindOf, type Json, type JsonPath } from '../../foundation/json/value.js';
import type { EnvelopeEdit } from './block.js';
import type { Mapping } from './compile.js';

/** A field of a paging envelope. `showsMore` says that its value points at items which the body does not hold. */
export interface PagingField {
  path: JsonPath;
  text: string | undefined;
  showsMore: boolean;
}

const MAX_DEPTH = 3;
/** Each pattern is matched against a key's words, joined by spaces. */
const POINTER =
  /\b(next|cursor|continue|continuation|after|marker|bookmark|scroll id|page token|last evaluated key)\b/;
const BACKWARDS = /\b(prev|previous|before|start|first|current|self)\b/;
const HAS_MORE = /^(has |is )?(more|next|truncated|incomplete)( page| results| items| records| data)?$/;
const IS_LAST = /^(is )?(last|done|complete)( page)?$/;
const PAGES = /^(total pages|pages|page count|num pages|last page)$/;
const TOTAL =
  /^(odata )?(count|total|total (count|size|items|results|records|elements|entries|rows|hits)|num (found|results)|nb hits|records total|(item|result) count)$/;
/** These names mean paging even in a record. */
const UNAMBIGUOUS = /^(has more|has next page|next (cursor|page( token| url)?)|continuation token)$/;

function membersOf(body: Json, path: JsonPath = []): { path: JsonPath; value: Json }[] {
  return [...(asObject(body) ?? [])].flatMap(([key, value]) => [
    { path: [...path, key], value },
    ...(path.length < MAX_DEPTH - 1 ? membersOf(value, [...path, key]) : []),
  ]);
}

/** A body that has an id of its own is a record, whose `total` or `next_billing` is no paging field. */
export function pagingFieldsOf(body: Json): PagingField[] {
  const isRecord = memberOf(body, 'id') !== undefined;
  const members = membersOf(body);
  const lengths = members.flatMap(({ value }) => asList(value)?.length ?? []);
  if (lengths.length === 0) return [];
  const itemCount = lengths.reduce((a, b) => Math.max(a, b));
  return members.flatMap(({ path, value }) => {
    const name = wordsOf(String(path.at(-1))).join(' ');
    const showsMore = isRecord && !UNAMBIGUOUS.test(name) ? undefined : moreIn(name, value, itemCount);
    return showsMore === undefined ? [] : [{ path, text: asText(value), showsMore }];
  });
}

/** Returns nothing if the field is not about paging. */
function moreIn(name: string, value: Json, itemCount: number): boolean | undefined {
  const [kind, text] = [kindOf(value), asText(value)];
  if (kind === 'boolean')
    return HAS_MORE.test(name) ? text === 'true' : IS_LAST.test(name) ? text === 'false' : undefined;
  if (kind === 'array' || BACKWARDS.test(name)) return undefined;
  if (PAGES.test(name)) return Number(text) > 1;
  if (TOTAL.test(name)) return Number(text ?? asText(memberOf(value, 'value'))) > itemCount;
  return POINTER.test(name) ? kind !== 'null' && text !== '' && asObject(value)?.size !== 0 : undefined;
}

/** Returns the paging fields of the input whose value reaches neither the output nor a header. */
export function droppedPagingFields(
  input: Json,
  output: Json,
  edits: readonly EnvelopeEdit[] = [],
): PagingField[] {
  const fields = input === output ? [] : pagingFieldsOf(input);
  if (fields.length === 0) return [];
  const members = membersOf(output);
  const keys = new Set(members.map(({ path }) => path.at(-1)));
  const [before, after] = [membersOf(input), [...members, ...edits]];
  const countIn = (all: readonly { value: Json | undefined }[], text: string) =>
    all.filter(({ value }) => asText(value) === text).length;
  // The `true` of `ok: true` does not stand for that of `has_more`, so the output must have the value once more.
  const isKept = (text: string) =>
    countIn(after, text) > countIn(before, text) - fields.filter((field) => field.text === text).length ||
    pagingFieldsOf(output).some((field) => field.text === text);
  return fields.filter(({ path, text }) => !(text === undefined ? keys.has(path.at(-1)) : isKept(text)));
}

/** Returns a dropped sign of more data, unless a person has approved the loss by listing it under `ignore`. */
export function lostSignOfMore(
  mapping: Mapping,
  input: Json,
  { body, edits }: { body: Json; edits: readonly EnvelopeEdit[] },
): string | undefined {
  const dropped = droppedPagingFields(input, body, edits).filter(({ showsMore }) => showsMore);
  // A consumer that is still told of more data, in whatever field, knows that the list is not whole.
  if (dropped.length === 0 || pagingFieldsOf(body).some(({ showsMore }) => showsMore)) return undefined;
  const approved = asList(memberOf(mapping.definition, 'ignore'))?.map(asText) ?? [];
  const isApproved = (path: JsonPath) =>
    path.some((_, at) => approved.includes(formatPath(path.slice(0, at + 1))));
  const lost = dropped.find(({ path }) => !isApproved(path));
  return lost && formatPath(lost.path);
}
