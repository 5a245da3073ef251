// Reads what a list response says about paging, and writes it again for other items.
import { asObject, asText } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json } from '../../../foundation/json/value.js';
import type { StoredHeaders } from '../../recording/recording.js';
import { findList } from '../entities/entity.js';
import { normalizeName } from '../parsed-request.js';

export interface Paging {
  /** The number of items on all pages together, if the response gives it. */
  total: number | undefined;
  /** Whether another page follows, if the response says so. */
  hasMore: boolean | undefined;
  /** The response has a value that depends on its last item. */
  hasCursor: boolean;
  /** The response has a link that depends on the number of pages. */
  linksToLastPage: boolean;
}

const TOTAL_HEADERS = ['x-total-count', 'x-total'];
const COUNT = /^(?!.*pages)(.*(total|count).*|items)$/;
const PAGE_COUNT = /^(.*pages|last|lastpage|pagecount)$/;
const NEXT = /^(next(page|url|link|cursor|token|pagetoken|pageurl)?|(has)?more|hasnext(page)?)$/;

/** The scalars of a list's envelope, by their normalized names. */
function envelopeFields(holder: Json | undefined): [name: string, value: Json][] {
  return [...(asObject(holder) ?? [])].flatMap(([key, value]): [string, Json][] =>
    kindOf(value) === 'array' ? [] : asObject(value) ? envelopeFields(value) : [[normalizeName(key), value]],
  );
}

const isCount = (name: string, value: Json) =>
  kindOf(value) === 'number' && COUNT.test(name) && !PAGE_COUNT.test(name);

export function readPaging(body: Json | undefined, headers: StoredHeaders): Paging {
  const fields = envelopeFields(body);
  const link = String(headers.link ?? '');
  const counts = [
    ...fields.flatMap(([name, value]) => (isCount(name, value) ? Number(asText(value)) : [])),
    ...TOTAL_HEADERS.map((name) => Number(headers[name])),
    Number(/\/(\d+)$/.exec(String(headers['content-range']))?.[1]),
  ].filter((count) => count >= 0);
  const next = fields.filter(([name]) => NEXT.test(name)).map(([, value]) => asText(value) ?? '');
  if (/rel="?(next|prev|first|last)/.test(link)) next.push(String(/rel="?next/.test(link)));
  const texts = [link, ...fields.map(([name, value]) => (asText(value) ? `${name}=${asText(value)}` : ''))];
  return {
    total: counts.length > 0 ? Math.max(...counts) : undefined,
    hasMore: next.length > 0 ? next.some((text) => text !== '' && text !== 'false') : undefined,
    hasCursor: texts.some((text) => /cursor|token|after|lastid/i.test(text)),
    linksToLastPage: fields.some(([name, value]) => PAGE_COUNT.test(name) && kindOf(value) === 'string'),
  };
}

export interface Page {
  items: Json[];
  total: number;
  /** The number of items on a full page, if it is known. */
  size: number | undefined;
}

/** Puts a page in the envelope of a recorded one, whose total was `recordedTotal`. */
export function withPage(body: Json | undefined, recordedTotal: number | undefined, page: Page): Json {
  const { wrapper, items: before = [] } = findList(body) ?? {};
  if (wrapper === undefined) return page.items;
  const recount = (holder: Json | undefined): Map<string, Json> =>
    new Map(
      [...(asObject(holder) ?? [])].map(([key, value]): [string, Json] => {
        if (asObject(value)) return [key, recount(value)];
        const [name, old] = [normalizeName(key), Number(asText(value))];
        let count: number | undefined;
        if (isCount(name, value))
          count = old === recordedTotal ? page.total : old === before.length ? page.items.length : undefined;
        else if (kindOf(value) === 'number' && PAGE_COUNT.test(name) && page.size)
          count = Math.max(1, Math.ceil(page.total / page.size));
        return [key, count === undefined ? value : new JsonNumber(String(count))];
      }),
    );
  return recount(body).set(wrapper, page.items);
}

/** The recorded response's headers that give the total, set to a new one. */
export const totalHeaders = (recorded: StoredHeaders, total: number): StoredHeaders =>
  Object.fromEntries(TOTAL_HEADERS.filter((name) => name in recorded).map((name) => [name, String(total)]));

/** Whether the envelope holds more than counts and empty values, and so might not fit another query. */
export const echoesQuery = (body: Json | undefined): boolean =>
  envelopeFields(body).some(([name, value]) =>
    kindOf(value) === 'number' ? !isCount(name, value) : /[?=]/.test(asText(value) ?? ''),
  );
