// Interprets query parameters as paging or filters, going by the names that APIs commonly use.
import { leavesOf } from '../../foundation/json/convert.js';
import { asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { lastNameIn, normalizeName, type ParsedRequest } from './parsed-request.js';
import { isUniqueId } from './ids.js';

export interface QueryFilter {
  /** The normalized name. For `filter[state]` it is `state`. */
  name: string;
  text: string;
}

export const PAGE_SIZE = /^(limit|perpage|pagesize|size|count|max|maxresults)$/;
const LATER_PAGE =
  /^(offset|cursor|after|before|afterid|beforeid|startingafter|endingbefore|pagetoken|skip)$/;
const PRESENTATION = /^(page|number|sort|order|direction|expand|include|fields)/;

export function parametersOf({ inputs }: ParsedRequest): QueryFilter[] {
  return [...inputs].flatMap(([inputPath, value]) => {
    const text = inputPath.startsWith('?') ? asText(value) : undefined;
    return text === undefined ? [] : [{ name: lastNameIn(inputPath), text }];
  });
}

export const isLaterPage = (request: ParsedRequest): boolean =>
  parametersOf(request).some(({ name, text }) =>
    name === 'page' ? Number(text) > 1 : LATER_PAGE.test(name) && text !== '0',
  );

export const filtersOf = (request: ParsedRequest): QueryFilter[] =>
  parametersOf(request).filter(
    ({ name }) => ![PAGE_SIZE, LATER_PAGE, PRESENTATION].some((pattern) => pattern.test(name)),
  );

/** Whether an item passes a filter on one of its fields, or on an id inside it. Undefined if the filter is neither. */
export function passes(item: Json, { name, text }: QueryFilter): boolean | undefined {
  if (isUniqueId(text)) return leavesOf(item).some((leaf) => asText(leaf) === text);
  const own = asText([...(asObject(item) ?? [])].find(([key]) => normalizeName(key) === name)?.[1]);
  return own === undefined
    ? undefined
    : text === 'all' || text.toLowerCase().split(',').includes(own.toLowerCase());
}

/** These parameters select or format records. They do not change which record an id refers to. */
const NO_SCOPE =
  /^(q|query|search|filter|state|status|type|kind|name|tags?|labels?|active|since|until|from|to|created.*|updated.*|force|format|pretty)$/;

/** The key prefix for the ids in a request. Account 1 under `?shop=a` may not be account 1 under `?shop=b`. */
export function idScopeOf(request: ParsedRequest): string {
  const scoping = filtersOf(request).filter(({ name }) => !NO_SCOPE.test(name));
  return scoping.length === 0 ? '' : JSON.stringify(scoping.map(({ name, text }) => [name, text]).sort());
}
