// What a query asks of a list, going by names that APIs commonly use.
import { leavesOf } from '../../foundation/json/convert.js';
import { asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { nameAt, plainName, type Call } from './call.js';
import { isStrongId } from './ids.js';

export interface Parameter {
  /** Plain, and only the last part of one such as `filter[state]`. */
  name: string;
  text: string;
}

export const PAGE_SIZE = /^(limit|perpage|pagesize|size|count|max|maxresults)$/;
const LATER_PAGE =
  /^(offset|cursor|after|before|afterid|beforeid|startingafter|endingbefore|pagetoken|skip)$/;
const PRESENTATION = /^(page|number|sort|order|direction|expand|include|fields)/;

export function parametersOf({ inputs }: Call): Parameter[] {
  return [...inputs].flatMap(([place, value]) => {
    const text = place.startsWith('?') ? asText(value) : undefined;
    return text === undefined ? [] : [{ name: nameAt(place), text }];
  });
}

export const isLaterPage = (call: Call): boolean =>
  parametersOf(call).some(({ name, text }) =>
    name === 'page' ? Number(text) > 1 : LATER_PAGE.test(name) && text !== '0',
  );

export const filtersOf = (call: Call): Parameter[] =>
  parametersOf(call).filter(
    ({ name }) => ![PAGE_SIZE, LATER_PAGE, PRESENTATION].some((pattern) => pattern.test(name)),
  );

/** A filter names a member of the records, or an id that they refer to. Undefined if it does neither. */
export function passes(item: Json, { name, text }: Parameter): boolean | undefined {
  if (isStrongId(text)) return leavesOf(item).some((leaf) => asText(leaf) === text);
  const own = asText([...(asObject(item) ?? [])].find(([key]) => plainName(key) === name)?.[1]);
  return own === undefined
    ? undefined
    : text === 'all' || text.toLowerCase().split(',').includes(own.toLowerCase());
}

/** These choose among records, or say how to treat one. They do not change which record an id names. */
const NO_SCOPE =
  /^(q|query|search|filter|state|status|type|kind|name|tags?|labels?|active|since|until|from|to|created.*|updated.*|force|format|pretty)$/;

/** Under `?shop=a`, account 1 may be another than under `?shop=b`. */
export function scopeOf(call: Call): string {
  const scoping = filtersOf(call).filter(({ name }) => !NO_SCOPE.test(name));
  return scoping.length === 0 ? '' : JSON.stringify(scoping.map(({ name, text }) => [name, text]).sort());
}
