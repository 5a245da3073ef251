import { mapChildren } from '../../foundation/json/convert.js';
import { open } from '../../foundation/json/parse.js';
import { shapeOf } from '../../foundation/json/shape.js';
import type { Json } from '../../foundation/json/value.js';

const MAX_TEXT_LENGTH = 300;
const MAX_LIST_ITEMS = 5;
const ITEMS_SEARCHED = 200;

/** Shortens a payload to what a model needs to see its shape: a few elements of each list, and no long text. */
export function abridge(value: Json): Json {
  const opened = open(value);
  // A long text is replaced, not truncated, because the masker would not recognise half of an email address.
  if (typeof opened === 'string') return opened.length > MAX_TEXT_LENGTH ? '(a long text)' : value;
  if (!Array.isArray(opened)) return mapChildren(value, abridge);

  const seen = new Set<string>();
  const showsSomethingNew = (item: Json, index: number): boolean => {
    const before = seen.size;
    for (const part of shapeOf(item)) seen.add(part);
    return index < 2 || seen.size > before;
  };
  return opened.slice(0, ITEMS_SEARCHED).filter(showsSomethingNew).slice(0, MAX_LIST_ITEMS).map(abridge);
}
