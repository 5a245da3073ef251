import Big from 'big.js';
import { open } from '../../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../../foundation/json/value.js';

/**
 * Spells a value as JSON, alike for equal values such as `100` and `1e2`. Unlike `valueKey`, it gives numbers as a
 * person would write them, since the text also goes into messages.
 */
export function spell(value: Json): string {
  const opened = open(value);
  if (opened instanceof JsonNumber) return new Big(opened.text).toString();
  if (Array.isArray(opened)) return `[${opened.map(spell).join()}]`;
  if (!(opened instanceof Map)) return JSON.stringify(opened);
  return `{${[...opened]
    .map(([key, member]) => `${JSON.stringify(key)}:${spell(member)}`)
    .sort()
    .join()}}`;
}
