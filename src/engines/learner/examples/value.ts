import Big from 'big.js';
import { asText, open, openAll } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonKind } from '../../../foundation/json/value.js';

/** An interned JSON value, which is compared by `id`. The order of keys and the spelling of numbers are ignored. */
export interface PooledValue {
  /** Equal values from the same pool have the same id. */
  readonly id: number;
  readonly kind: JsonKind;
  readonly json: Json;
  /** The text of a string, number or boolean. */
  readonly text: string | undefined;
  readonly fields: ReadonlyMap<string, PooledValue> | undefined;
  readonly items: readonly PooledValue[] | undefined;
}

export class ValuePool {
  private readonly ids = new Map<string, number>();

  of(json: Json): PooledValue {
    return this.build(openAll(json));
  }

  list(items: readonly PooledValue[]): PooledValue {
    const id = this.idOf(`[${items.map((item) => item.id).join()}`);
    const json = items.map((item) => item.json);
    return { id, kind: 'array', json, text: undefined, fields: undefined, items };
  }

  object(fields: ReadonlyMap<string, PooledValue>): PooledValue {
    const members = [...fields].map(([key, child]) => `${this.idOf(`"${key}`)}:${child.id}`);
    const id = this.idOf(`{${members.sort().join()}`);
    const json = new Map([...fields].map(([key, child]) => [key, child.json]));
    return { id, kind: 'object', json, text: undefined, fields, items: undefined };
  }

  private build(json: Json): PooledValue {
    const opened = open(json);
    if (Array.isArray(opened)) return this.list(opened.map((item) => this.build(item)));
    if (opened instanceof Map) {
      return this.object(new Map([...opened].map(([key, child]) => [key, this.build(child)])));
    }
    const key =
      opened instanceof JsonNumber
        ? new Big(opened.text).toExponential()
        : typeof opened === 'string'
          ? `"${opened}`
          : String(opened);
    const [id, text] = [this.idOf(key), asText(opened)];
    return { id, kind: kindOf(opened), json: opened, text, fields: undefined, items: undefined };
  }

  private idOf(key: string): number {
    let id = this.ids.get(key);
    if (id === undefined) this.ids.set(key, (id = this.ids.size));
    return id;
  }
}

export const childrenOf = (value: PooledValue): readonly PooledValue[] =>
  value.items ?? [...(value.fields?.values() ?? [])];

export const valueAt = (top: PooledValue | undefined, keys: readonly string[]): PooledValue | undefined =>
  keys.reduce((value, key) => value?.fields?.get(key), top);

export const hasItems = ({ items }: PooledValue): boolean => Boolean(items?.length);

/** Whether a value is null, a boolean, zero or empty. Such values match unrelated fields by chance. */
export function isTrivialValue(value: PooledValue): boolean {
  if (value.kind === 'null' || value.kind === 'boolean') return true;
  if (value.kind === 'number') return Number(value.text) === 0;
  return value.text === '' || value.items?.length === 0 || value.fields?.size === 0;
}

/** Whether a value looks like a member of an enum, as opposed to an id, an amount or free text. */
export function isLabel(value: PooledValue): boolean {
  if (isTrivialValue(value)) return true;
  if (value.kind === 'number') return /^-?\d{1,3}$/.test(value.text ?? '');
  const text = value.kind === 'string' ? (value.text ?? '') : '';
  return (
    /^(\p{L}[\p{L}\d_./:+-]{0,39}( \p{L}+){0,3}|\d{1,3})$/u.test(text) &&
    !/\d{3}.|(\p{Ll}\p{Lu}.*){4}/u.test(text)
  );
}

export function distinct(values: Iterable<PooledValue | undefined>): PooledValue[] {
  const byId = new Map<number, PooledValue>();
  for (const value of values) if (value && !byId.has(value.id)) byId.set(value.id, value);
  return [...byId.values()];
}

/** Whether a text contains one of the input's strings as a word, and so was probably built from that input. */
export function containsInputWord(output: PooledValue, input: PooledValue, except?: PooledValue): boolean {
  const words = new Set(output.kind === 'string' ? output.text?.split(/[^\p{L}\d]+/u) : []);
  const isQuoted = (value: PooledValue): boolean =>
    value.kind === 'string'
      ? value.id !== except?.id && (value.text ?? '').length > 1 && words.has(value.text ?? '')
      : childrenOf(value).some(isQuoted);
  return words.size > 1 && isQuoted(input);
}
