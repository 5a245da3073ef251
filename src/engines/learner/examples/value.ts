import Big from 'big.js';
import { asText, open, openAll } from '../../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonKind } from '../../../foundation/json/value.js';

/** A JSON value that compares in one step. Order of keys and spelling of numbers do not count. */
export interface Value {
  /** The same for equal values of one pool. */
  readonly id: number;
  readonly kind: JsonKind;
  readonly json: Json;
  /** Of a string, number or boolean. */
  readonly text: string | undefined;
  readonly fields: ReadonlyMap<string, Value> | undefined;
  readonly items: readonly Value[] | undefined;
}

export class ValuePool {
  private readonly ids = new Map<string, number>();

  of(json: Json): Value {
    return this.build(openAll(json));
  }

  list(items: readonly Value[]): Value {
    const id = this.idOf(`[${items.map((item) => item.id).join()}`);
    const json = items.map((item) => item.json);
    return { id, kind: 'array', json, text: undefined, fields: undefined, items };
  }

  object(fields: ReadonlyMap<string, Value>): Value {
    const members = [...fields].map(([key, child]) => `${this.idOf(`"${key}`)}:${child.id}`);
    const id = this.idOf(`{${members.sort().join()}`);
    const json = new Map([...fields].map(([key, child]) => [key, child.json]));
    return { id, kind: 'object', json, text: undefined, fields, items: undefined };
  }

  private build(json: Json): Value {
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
    const id = this.idOf(key);
    return {
      id,
      kind: kindOf(opened),
      json: opened,
      text: asText(opened),
      fields: undefined,
      items: undefined,
    };
  }

  private idOf(key: string): number {
    let id = this.ids.get(key);
    if (id === undefined) this.ids.set(key, (id = this.ids.size));
    return id;
  }
}

export const childrenOf = (value: Value): readonly Value[] =>
  value.items ?? [...(value.fields?.values() ?? [])];

/** Null, a boolean, zero or something empty: what a field holds when it has nothing to say. */
export function isBlank(value: Value): boolean {
  if (value.kind === 'null' || value.kind === 'boolean') return true;
  if (value.kind === 'number') return Number(value.text) === 0;
  return value.text === '' || value.items?.length === 0 || value.fields?.size === 0;
}

/** Whether it could be one of a few fixed choices, as against an id, an amount or somebody's words. */
export function isLabel(value: Value): boolean {
  if (isBlank(value)) return true;
  if (value.kind === 'number') return /^-?\d{1,3}$/.test(value.text ?? '');
  const text = value.kind === 'string' ? (value.text ?? '') : '';
  return (
    /^(\p{L}[\p{L}\d_./:+-]{0,39}( \p{L}+){0,3}|\d{1,3})$/u.test(text) &&
    !/\d{3}.|(\p{Ll}\p{Lu}.*){4}/u.test(text)
  );
}

export function distinct(values: Iterable<Value | undefined>): Value[] {
  const byId = new Map<number, Value>();
  for (const value of values) if (value && !byId.has(value.id)) byId.set(value.id, value);
  return [...byId.values()];
}

/** Whether a text has one of the input's own words in it, and so was made from that input rather than chosen. */
export function quotes(output: Value, input: Value, except?: Value): boolean {
  const words = new Set(output.kind === 'string' ? output.text?.split(/[^\p{L}\d]+/u) : []);
  const isQuoted = (value: Value): boolean =>
    value.kind === 'string'
      ? value.id !== except?.id && (value.text ?? '').length > 1 && words.has(value.text ?? '')
      : childrenOf(value).some(isQuoted);
  return words.size > 1 && isQuoted(input);
}
