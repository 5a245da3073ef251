// Fills in what a response says about its page, in the body and in headers: totals, cursors and links.
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { foldName } from '../../../engines/schema/fake-data/field-names.js';
import { coerce } from '../../../engines/schema/fake-data/generate.js';
import type { Shape } from '../../../engines/schema/shape.js';
import type { Page, PageAddress } from './paging.js';

/** A place in a response, as a schema or an example describes it. */
export interface Slot {
  /** The types other than null. */
  types: string[];
  /** The format, the description or the example, which may tell a link from a token. */
  hint: string;
  isRequired: boolean;
  members(): [name: string, slot: Slot][];
  /** Returns the value in a type that this place accepts. */
  fit(value: Json): Json | undefined;
}

export function slotInSchema(shape: Shape, isRequired = false): Slot {
  const forms = [shape, ...shape.variants];
  const types = [...new Set(forms.flatMap((form) => form.types))].filter((type) => type !== 'null');
  const hints = forms.flatMap((form) => [
    ...form.texts('format'),
    ...form.examples,
    ...form.texts('description'),
  ]);
  return {
    types,
    isRequired,
    hint: hints.map((hint) => asText(hint)).join(' '),
    members: () =>
      [...(types.includes('array') ? shape.item(0) : shape).possibleProperties].map(([name, child]) => [
        name,
        slotInSchema(
          child,
          forms.some(({ required }) => required.has(name)),
        ),
      ]),
    fit: (value) => coerce(shape, value),
  };
}

export function slotInExample(example: Json): Slot {
  return {
    types: [kindOf(example)].filter((kind) => kind !== 'null'),
    isRequired: false,
    hint: asText(example) ?? '',
    members: () =>
      [...(asObject(asList(example)?.[0] ?? example) ?? [])].map(([name, child]) => [
        name,
        slotInExample(child),
      ]),
    fit: (value) => value,
  };
}

const TOTAL =
  /^(estimated)?total(count|items|results|elements|records|entries|hits|size|rows)?$|^(odatacount|nbhits|numfound)$/;
const COUNT = /^((item|result|record)s?count|count|numberofelements)$/;
const NEXT = /^(next|after|endcursor|cursor|continuation|continue|marker)/;
const PREVIOUS = /^(prev|before)/;
const URL_NAME = /(url|uri|link|href)s?$/;
const POINTER = /(url|uri|link|href|cursor|token|after|page|offset)$/;
const MAX_DEPTH = 3;

const count = (value: number) => new JsonNumber(String(value));
const isPointer = (key: string, { types }: Slot) => POINTER.test(foldName(key)) && !types.includes('object');
const isNumeric = ({ types }: Slot) => types.includes('integer') || types.includes('number');

/** Returns the values of the members that describe the page. `listPath` leads to the records, which are skipped. */
export function envelopeOf(
  slot: Slot,
  page: Page,
  listPath: readonly string[],
  parent = '',
  depth = 0,
): JsonObject {
  const members = slot.members();
  const hasTotal = members.some(([name]) => TOTAL.test(foldName(name)));
  const values: JsonObject = new Map();
  for (const [key, child] of members) {
    const isOnPath = key === listPath[0];
    if (isOnPath && listPath.length === 1) continue;
    const name = foldName(key).replace(/^(odata|hydra)(?=next|total)/, '');
    const stated = isOnPath ? undefined : valueOf(name, child, page, parent, hasTotal);
    if (stated !== undefined) values.set(key, stated);
    else if (child.types.includes('object') && depth < MAX_DEPTH) {
      const inner = envelopeOf(child, page, isOnPath ? listPath.slice(1) : [], name, depth + 1);
      if (inner.size > 0) values.set(key, inner);
    }
  }
  return values;
}

function valueOf(name: string, slot: Slot, page: Page, parent: string, hasTotal: boolean): Json | undefined {
  const { next, previous, self } = page;
  if (slot.types.includes('array'))
    return slot.members().some(([key]) => key === 'rel') ? linkList(slot, page) : undefined;
  if (slot.types.includes('boolean')) {
    if (/^(is)?last(page)?$|^done$/.test(name)) return !next;
    if (/^(is)?first(page)?$/.test(name)) return !previous;
    if (/^(has)?prev/.test(name)) return previous !== undefined;
    if (/^(has)?(next|more)|truncated$/.test(name)) return next !== undefined;
    if (/^(un)?paged$/.test(name)) return (page.size !== undefined) === (name === 'paged');
    return name === 'empty' ? page.entries.length === 0 : undefined;
  }
  if (NEXT.test(name)) return pointerTo(next, name, slot, page, parent);
  if (PREVIOUS.test(name)) return pointerTo(previous, name, slot, page, parent);
  if (/^(first|last|self)(page)?(url|uri|link)?$/.test(name)) {
    const address = name.startsWith('first') ? page.first : name.startsWith('last') ? page.last : self;
    return pointerTo(address, name, slot, page, parent);
  }
  if (name === 'startcursor') return self.cursor === undefined ? null : slot.fit(self.cursor);
  const figure = figureOf(name, page, hasTotal);
  return figure === undefined ? undefined : slot.fit(count(figure));
}

function figureOf(name: string, page: Page, hasTotal: boolean): number | undefined {
  if (TOTAL.test(name)) return page.total;
  // Beside a total, a count is the length of this page.
  if (COUNT.test(name)) return hasTotal ? page.entries.length : page.total;
  if (/^((total|num|nb)?pages|pagecount)$/.test(name)) return page.pageCount;
  if (/^((current)?page|(page)?number|page(no|num|index))$/.test(name)) return page.self.number;
  if (/^(offset|skip|start(index|at)?)$/.test(name)) return page.self.offset;
  const isSize = /^(limit|(page)?size|(items|hits|results)?perpage|maxresults)$/.test(name);
  return isSize ? (page.size ?? page.total) : undefined;
}

/** Says that there is no such page. Null leaves out an optional member, and a required one may have to be empty or zero. */
function endOf(slot: Slot): Json {
  if (!slot.isRequired || slot.fit(null) !== undefined) return null;
  if (!slot.types.includes('object')) return isNumeric(slot) ? count(0) : '';
  return new Map(
    slot.members().flatMap(([key, child]) => (isPointer(key, child) ? [[key, endOf(child)]] : [])),
  );
}

/** Points to a page in the form that the member expects. */
function pointerTo(
  address: PageAddress | undefined,
  name: string,
  slot: Slot,
  page: Page,
  parent: string,
): Json {
  if (!address) return endOf(slot);
  if (slot.types.includes('object')) {
    const pointers = slot.members().filter(([key, child]) => isPointer(key, child));
    return new Map(
      pointers.map(([key, child]) => [key, pointerTo(address, foldName(key), child, page, name)]),
    );
  }
  const { url, cursor } = address;
  const position = { cursor, number: count(address.number), offset: count(address.offset) };
  const saysToken = /cursor|token|marker|after|before|continu/;
  const saysUrl = URL_NAME.test(name) || URL_NAME.test(parent) || /\bur[il]\b|^\/|https?:/i.test(slot.hint);
  const isToken = !saysUrl && (saysToken.test(name + parent) || saysToken.test(slot.hint.toLowerCase()));
  const figure = name.endsWith('page')
    ? position.number
    : name.endsWith('offset')
      ? position.offset
      : position[page.style];
  const wantsFigure = isNumeric(slot) || (!saysUrl && page.style !== 'cursor' && /(page|offset)$/.test(name));
  const forms = isToken
    ? [cursor, figure]
    : wantsFigure
      ? [figure, position.offset]
      : [url, position[page.style]];
  return (
    forms
      .map((form) => (form === undefined ? undefined : slot.fit(form)))
      .find((form) => form !== undefined) ?? null
  );
}

function linksOf({ first, previous, next, last }: Page): [rel: string, url: string][] {
  return Object.entries({ first, prev: previous, next, last }).flatMap(
    ([rel, address]): [string, string][] => (address?.url === undefined ? [] : [[rel, address.url]]),
  );
}

/** Builds links in the form `[{"rel": "next", "href": …}]`. */
function linkList(slot: Slot, page: Page): Json {
  const members = new Map(slot.members());
  const key = [...members.keys()].find((name) => URL_NAME.test(foldName(name))) ?? 'href';
  return linksOf(page)
    .filter(([rel]) => members.get('rel')?.fit(rel) !== undefined)
    .map(
      ([rel, url]) =>
        new Map([
          ['rel', rel],
          [key, url],
        ]),
    );
}

/** Returns `link` as RFC 8288 defines it, and `x-total-count`. */
export function pageHeaders(page: Page): Record<string, string> {
  const links = page.size === undefined ? [] : linksOf(page);
  const link = links.map(([rel, url]) => `<${url}>; rel="${rel}"`).join(', ');
  return { 'x-total-count': String(page.total), ...(link && { link }) };
}

/** Returns what a declared header such as `x-next-page` says about the page, or null if it must be left out. */
export function pageHeader(name: string, shape: Shape, page: Page): Json | undefined {
  return valueOf(foldName(name.replace(/^x-(pagination-|ms-)?/, '')), slotInSchema(shape), page, '', false);
}

/** Returns the values that mark a response as the last page, for a list that Sqoin generates whole. */
export function lastPageOf(slot: Slot, depth = 0): JsonObject {
  const values: JsonObject = new Map();
  for (const [key, child] of slot.members()) {
    const name = foldName(key);
    if (child.types.includes('boolean')) {
      if (/^has(next|more)/.test(name)) values.set(key, false);
    } else if (/^(odata)?next(page)?(cursor|token|link|url|uri|offset|marker)?$|^(end)?cursor$/.test(name))
      values.set(key, endOf(child));
    else if (child.types.includes('object') && depth < 1) {
      const inner = lastPageOf(child, depth + 1);
      if (inner.size > 0) values.set(key, inner);
    }
  }
  return values;
}
