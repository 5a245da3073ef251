// Reads a list request as filters, a sort order and a page, going by the spellings that APIs commonly use.
// Such a reading is only a hypothesis. evidence.ts checks it against what the upstream has been seen to do.
import { asText, memberOf } from '../../../foundation/json/parse.js';
import { JSON_NUMBER, kindOf, type Json } from '../../../foundation/json/value.js';
import { referencedId } from '../entities/relations.js';
import { normalizeName, type Parameter, type ParsedRequest } from '../parsed-request.js';
import { parseTimestamp } from '../timestamps.js';

type Operator = 'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte' | 'in';

export interface Filter {
  /** The parameter's name and the operator. Filters with the same signature differ only in their operand. */
  signature: string;
  field: string;
  operator: Operator;
  operand: string;
}

export interface ListQuery {
  filters: Filter[];
  /** The sort parameters as one text, which is empty for the default order. */
  sortSignature: string;
  /** Undefined if the parameters name no field of the items. */
  sortKeys: { field: string; isDescending: boolean }[] | undefined;
  paging: Parameter[];
  size: number | undefined;
  page: number | undefined;
  offset: number | undefined;
  /** The parameters that choose the items' fields and not the items, as one text. */
  presentation: string;
  /** Whatever else may select items, such as a search, a cursor or a body. */
  opaque: Parameter[];
  /** A cursor or a header chooses the page, so its position in the list is unknown. */
  isWindowed: boolean;
}

const SIZE = /^(limit|perpage|pagesize|pagelimit|size|count|max|maxresults|top)$/;
const PAGE = /^(page|pagenumber)$/;
const OFFSET = /^(offset|pageoffset|skip|start)$/;
const SORT = /^(sort|sortby|order|orderby|ordering)$/;
const DIRECTION = /^(direction|dir|sortorder|sortdir|sortdirection)$/;
const PRESENTATION = /^(expand|embed|include|fields|select|format$|pretty$)/;
const CURSOR = /^(cursor|after|before|afterid|beforeid|startingafter|endingbefore|pagetoken|end)$/;
const OPERATORS = new Map<string, Operator>([
  ...(['eq', 'ne', 'gt', 'gte', 'lt', 'lte', 'in'] as const).map((name) => [name, name] as const),
  ['exact', 'eq'],
  ['neq', 'ne'],
]);

/** Whether a parameter pages, sorts or formats a response, and so cannot change which record an id refers to. */
export const arrangesOnly = (name: string): boolean =>
  [SIZE, PAGE, OFFSET, SORT, DIRECTION, PRESENTATION, CURSOR].some((one) => one.test(normalizeName(name)));

export const textOf = (parameters: readonly Parameter[]): string =>
  parameters
    .toSorted((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
    .map(({ name, value }) => JSON.stringify([name, value]))
    .join();

/** `fields` gives the name of each of the items' fields by its normalized name. */
export function parseListQuery({ selectors }: ParsedRequest, fields: ReadonlyMap<string, string>): ListQuery {
  const filters: Filter[] = [];
  const [paging, sorting, presentation, opaque]: [Parameter[], Parameter[], Parameter[], Parameter[]] = [
    [],
    [],
    [],
    [],
  ];
  const numbers: { size?: number; page?: number; offset?: number; end?: number } = {};
  for (const parameter of selectors) {
    const name = normalizeName(parameter.name);
    const role = SIZE.test(name)
      ? 'size'
      : PAGE.test(name)
        ? 'page'
        : OFFSET.test(name)
          ? 'offset'
          : undefined;
    const slot = parameter.name === '_end' ? 'end' : role;
    if (parameter.name.startsWith(':')) opaque.push(parameter);
    else if (PRESENTATION.test(name) && !/^include./.test(name)) presentation.push(parameter);
    else if (selectors.some((other) => other !== parameter && other.name === parameter.name))
      opaque.push(parameter);
    else if (slot && /^\d{1,6}$/.test(parameter.value) && !fields.has(name)) {
      numbers[slot] = Number(parameter.value);
      paging.push(parameter);
    } else if (SORT.test(name) || DIRECTION.test(name)) sorting.push(parameter);
    else {
      const filter = parseFilter(parameter, fields);
      if (filter) filters.push(filter);
      else opaque.push(parameter);
    }
  }
  const { page, offset, end, size = end === undefined ? end : end - (offset ?? 0) } = numbers;
  return {
    filters,
    sortSignature: textOf(sorting),
    sortKeys: parseSortKeys(sorting, fields),
    paging,
    size,
    page,
    offset,
    presentation: textOf(presentation),
    opaque,
    isWindowed: opaque.some(({ name }) => name.startsWith(':') || arrangesOnly(name)),
  };
}

/** Understands `state=open`, `filter[state]=open`, `year_gte=5`, `year__gte=5`, `year[gte]=5` and `year=gte.5`. */
function parseFilter({ name, value }: Parameter, fields: ReadonlyMap<string, string>): Filter | undefined {
  if (/^(all|any|\*|)$/i.test(value)) return undefined;
  const bare = name.replace(/^filter(?=[[.])/, '');
  const [, stem = '', suffix = ''] = /^(.*)[_:[.]([a-z]+)]?$/.exec(bare) ?? [];
  const [, prefix = '', rest = ''] = /^([a-z]+)\.(.*)$/.exec(value) ?? [];
  const whole = fields.get(normalizeName(bare));
  const field = whole ?? fields.get(normalizeName(stem));
  const operator = whole ? (OPERATORS.get(prefix) ?? 'eq') : OPERATORS.get(suffix);
  if (field === undefined || operator === undefined) return undefined;
  const isPrefixed = whole !== undefined && OPERATORS.has(prefix);
  const signature = isPrefixed ? `${name}=${prefix}` : name;
  return { signature, field, operator, operand: isPrefixed ? rest : value };
}

/** Understands `-year,title`, `year:desc`, `year.desc`, and a separate parameter for the direction. */
function parseSortKeys(
  sorting: readonly Parameter[],
  fields: ReadonlyMap<string, string>,
): ListQuery['sortKeys'] {
  const isDirection = ({ value }: Parameter) => /^((a|de)sc[a-z]*,?)+$/i.test(value) && !fields.has(value);
  const directions = sorting.find(isDirection)?.value.split(',') ?? [];
  const terms = sorting.find((one) => !isDirection(one))?.value.split(',') ?? [];
  const keys = terms.flatMap((term, index) => {
    const [, sign, name = '', suffix] = /^([-+ ]?)(.*?)(?:[ :.]((?:a|de)sc))?$/i.exec(term) ?? [];
    const field = fields.get(normalizeName(name)) ?? fields.get(`${normalizeName(name)}at`);
    const isDescending = sign === '-' || /^desc/i.test(suffix ?? directions[index] ?? '');
    return field === undefined ? [] : { field, isDescending };
  });
  return keys.length > 0 && keys.length === terms.length ? keys : undefined;
}

/** Whether an item passes a filter. It is undefined where servers differ, as they do over case and substrings. */
export function passes(item: Json, { field, operator, operand }: Filter): boolean | undefined {
  const value = memberOf(item, field);
  const text = referencedId(value);
  if (value === undefined) return undefined;
  if (text === undefined)
    return kindOf(value) === 'null' && operator === 'eq' && operand !== 'null' ? false : undefined;
  if (operator === 'in')
    return operand
      .replace(/^\(|\)$/g, '')
      .split(',')
      .includes(text);
  if (operator === 'eq' || operator === 'ne') {
    const isEqual = equals(value, text, operand);
    return isEqual === undefined ? undefined : isEqual === (operator === 'eq');
  }
  const numberOf = (one: string) => (JSON_NUMBER.test(one) ? Number(one) : (parseTimestamp(one) ?? NaN));
  const difference = numberOf(text) - numberOf(operand);
  if (Number.isNaN(difference)) return undefined;
  return difference === 0 ? operator.endsWith('e') : difference > 0 === operator.startsWith('g');
}

function equals(value: Json, text: string, operand: string): boolean | undefined {
  if (text === operand) return true;
  const [mine, wanted] = [text.toLowerCase(), operand.toLowerCase()];
  if (kindOf(value) === 'boolean') return /^(true|false)$/.test(wanted) ? mine === wanted : undefined;
  if (JSON_NUMBER.test(text))
    return JSON_NUMBER.test(operand) && Number(text) !== Number(operand) ? false : undefined;
  return mine.includes(wanted) || /[,*%|<>!:]/.test(operand) || asText(value) === undefined
    ? undefined
    : false;
}
