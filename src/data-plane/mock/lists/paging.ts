// Cuts one page from a list by page number, offset or cursor, and says how to ask for the pages around it.
import {
  formatQuery,
  joinTarget,
  parameter,
  parseQuery,
  splitTarget,
} from '../../../foundation/http/query.js';
import { asText } from '../../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../../foundation/json/value.js';
import { foldName } from '../../../engines/schema/fake-data/field-names.js';
import { coerce } from '../../../engines/schema/fake-data/generate.js';
import { isDate, type Fields } from './fields.js';
import { sentOrDefault, type ListParameter } from './parameters.js';

/** One sample or stored record. A deleted one keeps its place, so that cursors outlive deletions. */
export interface Entry {
  /** Its place in the whole collection, before filtering and sorting. */
  readonly index: number;
  readonly id: Json | undefined;
  readonly isDeleted: boolean;
  hasId(id: string): boolean;
  /** Generates the record on first use. */
  record(): Json;
}

/** The ways to ask for one page. */
export interface PageAddress {
  offset: number;
  number: number;
  cursor: Json | undefined;
  /** A search that was sent in a request's body has no URL. */
  url: string | undefined;
}

export interface Page {
  entries: Entry[];
  total: number;
  /** This is absent when the list is not paged. */
  size: number | undefined;
  pageCount: number;
  style: 'cursor' | 'number' | 'offset';
  self: PageAddress;
  first: PageAddress;
  last: PageAddress;
  next: PageAddress | undefined;
  previous: PageAddress | undefined;
}

const ROLES = {
  size: /^(limit|(page)?size|(items|hits|results)?perpage|pagelimit|count|top|take|first|rows|max(results|items|records|count|pagesize)?)$/,
  number: /^(page|page(number|num|no|index)|currentpage)$/,
  offset: /^((page)?offset|skip|start(index|at)?)$/,
  cursor:
    /^((page|next|start)?cursor|(page|next|nextpage|continuation|pagination|skip)token|(page|starting)?after(id)?|sinceid|marker|from|continue|next)$/,
  before: /^(page|ending)?before(id)?$/,
};
type Role = keyof typeof ROLES;
/** Under these names, APIs take the id of a record and not an opaque token. */
const TAKES_ID = /id$|^(startingafter|endingbefore|from)$/;
const USUAL_SIZE = 20;

const tokenOf = (index: number) => Buffer.from(`entry:${index}`).toString('base64url');

/** A client cannot always tell whether `next` is a token or a link, so a link that holds a token counts as one. */
function indexInToken(text: string): number | undefined {
  const candidates = [text, ...parseQuery(splitTarget(text).query).map(({ value }) => value)];
  const digits = candidates.flatMap(
    (one) => /^entry:(\d{1,9})$/.exec(Buffer.from(one, 'base64url').toString())?.[1] ?? [],
  );
  return digits.length > 0 ? Number(digits[0]) : undefined;
}

export function pagingRoleOf(candidate: ListParameter, fields: Fields): Role | undefined {
  const name = foldName(candidate.name);
  const holdsDate =
    isDate(candidate.values[0] ?? '') || candidate.shape?.texts('format')[0]?.startsWith('date');
  // A record may have a `size` or a `from` of its own, which such a parameter then filters on.
  if (holdsDate || (/^(size|count|start|first|max|from)$/.test(name) && fields.find(name))) return undefined;
  // `from=USD` is no position in a list.
  const [value = '0'] = candidate.values;
  if (name === 'from' && !/\d/.test(value) && indexInToken(value) === undefined) return undefined;
  return (Object.keys(ROLES) as Role[]).find((role) => ROLES[role].test(name));
}

function countIn(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) : undefined;
}

export interface PagerOptions {
  parameters: readonly ListParameter[];
  fields: Fields;
  /** The request's URL, unless the parameters came in its body. */
  url: string | undefined;
  /** The `maxItems` of the response's list. */
  maxItems: number;
}

export class Pager {
  private readonly byRole = new Map<Role, ListParameter>();
  private readonly size: number | undefined;
  private readonly firstNumber: number;
  private readonly style: Page['style'];

  constructor(private readonly options: PagerOptions) {
    const { parameters, fields, url = '', maxItems } = options;
    for (const one of parameters) {
      const role = pagingRoleOf(one, fields);
      if (role && !this.byRole.get(role)?.values.length) this.byRole.set(role, one);
    }
    // A spec may promise a next page and declare no parameter for it, so Sqoin's tokens work under any name.
    const token = parseQuery(splitTarget(url).query).find(({ value }) => indexInToken(value) !== undefined);
    if (token && !this.byRole.has('cursor') && !this.sent('before'))
      this.byRole.set('cursor', {
        name: token.name,
        values: [token.value],
        isRequired: false,
        shape: undefined,
      });

    const styles = (['cursor', 'number', 'offset'] as const).filter((role) => this.byRole.has(role));
    this.style = styles.find((role) => this.sent(role)) ?? styles[0] ?? 'cursor';
    const numbered = this.byRole.get('number')?.shape;
    const lowest = numbered?.texts('default')[0] ?? numbered?.texts('minimum')[0];
    this.firstNumber = lowest === '0' ? 0 : 1;

    const sizing = this.byRole.get('size');
    const hasPages = styles.some((role) => role === 'number' || this.byRole.get(role)?.shape);
    const largest = countIn(sizing?.shape?.texts('maximum')[0]) ?? Infinity;
    const size = countIn(sentOrDefault(sizing)) ?? (hasPages ? USUAL_SIZE : undefined);
    this.size = size === undefined ? undefined : Math.min(size, largest, maxItems);
  }

  /** `all` is sorted, and `selected` holds those of its entries that exist and pass the filters. */
  cut(all: readonly Entry[], selected: readonly Entry[]): Page {
    const { size, firstNumber } = this;
    const total = selected.length;
    const length = size ?? Math.min(total, this.options.maxItems);
    const before = this.positionOf('before', all, selected);
    const pagesSkipped = Math.max(0, (countIn(this.sent('number')) ?? 0) - firstNumber);
    // A list that has no pages and is too long for its schema shows its newest records.
    const skipped =
      (countIn(this.sent('offset')) ?? 0) + pagesSkipped * length ||
      (size === undefined ? total - length : 0);
    const start =
      before === undefined
        ? (this.positionOf('cursor', all, selected) ?? skipped)
        : Math.max(0, before - length);
    const end = before ?? start + length;

    const pageCount = length === 0 ? Number(size === undefined) : Math.ceil(total / length);
    const at = (offset: number) => this.addressOf(offset, length, selected);
    const previous = size && start > 0 ? at(Math.max(0, Math.min(start, total) - size)) : undefined;
    if (previous && this.byRole.has('before')) previous.cursor = this.cursorOf('before', start, selected);
    return {
      entries: selected.slice(start, end),
      total,
      size,
      pageCount,
      style: this.style,
      self: { ...at(start), url: this.options.url },
      first: at(0),
      last: at(Math.max(0, pageCount - 1) * length),
      next: size && end < total ? at(end) : undefined,
      previous,
    };
  }

  private sent(role: Role): string | undefined {
    return this.byRole.get(role)?.values[0];
  }

  /** Whether a cursor that is an id names the last record of the page before, as `starting_after` does. */
  private isExclusive(role: Role): boolean {
    return role === 'cursor' && foldName(this.byRole.get(role)?.name ?? '') !== 'from';
  }

  /** Returns how many of the selected entries lie before the cursor, or undefined if there is no cursor. */
  private positionOf(role: Role, all: readonly Entry[], selected: readonly Entry[]): number | undefined {
    const [text, shape] = [this.sent(role), this.byRole.get(role)?.shape];
    if (text === undefined) return undefined;
    const stated = [...(shape?.all('default') ?? []), ...(shape?.examples ?? [])].map((one) => asText(one));
    const isUnset = stated.includes(text) || /^(0|\*|null|undefined)$/.test(text);
    const token = indexInToken(text);
    const found = all.findIndex((entry) => (token === undefined ? entry.hasId(text) : entry.index === token));
    // A cursor that names nothing gives an empty page. Giving the first page could make a client loop.
    if (found === -1) return isUnset ? undefined : (countIn(text) ?? selected.length);
    const earlier = new Set(all.slice(0, found + Number(token === undefined && this.isExclusive(role))));
    return selected.filter((entry) => earlier.has(entry)).length;
  }

  /** Spells the cursor for a position in the first form that the parameter's schema allows. */
  private cursorOf(role: Role, position: number, selected: readonly Entry[]): Json | undefined {
    const entry = selected[position];
    if (!entry) return undefined;
    const { name = '', shape } = this.byRole.get(role) ?? {};
    const id = selected[position - Number(this.isExclusive(role))]?.id;
    const token = tokenOf(entry.index);
    const forms = TAKES_ID.test(foldName(name)) ? [id, token] : [token, id];
    return [...forms, new JsonNumber(String(position))]
      .map((form) => (form !== undefined && shape ? coerce(shape, form) : form))
      .find((form) => form !== undefined);
  }

  private addressOf(offset: number, length: number, selected: readonly Entry[]): PageAddress {
    const number = this.firstNumber + (length === 0 ? 0 : Math.ceil(offset / length));
    const cursor = this.cursorOf('cursor', offset, selected);
    const position = {
      cursor: offset > 0 ? asText(cursor) : undefined,
      number: String(number),
      offset: String(offset),
    };
    return { offset, number, cursor, url: this.urlWith(position[this.style]) };
  }

  private urlWith(position: string | undefined): string | undefined {
    if (this.options.url === undefined) return undefined;
    const { path, query } = splitTarget(this.options.url);
    const replaced = [...this.byRole].flatMap(([role, { name }]) => (role === 'size' ? [] : name));
    const kept = parseQuery(query).filter(({ name }) => !replaced.includes(name));
    const name = this.byRole.get(this.style)?.name ?? 'cursor';
    return joinTarget(
      path,
      formatQuery(position === undefined ? kept : [...kept, parameter(name, position)]),
    );
  }
}
