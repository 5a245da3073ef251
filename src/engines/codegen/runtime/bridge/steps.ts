// The steps of a rule, other than `date`. These mirror mapping/steps/.
import { BridgeError, Numeral, expected, needList, needObject, read, textOf, within, type Scope, type Value } from './values.js';
import { parseJson, stringify } from './json.js';

export function parseText(value: Value): Value {
  if (typeof value !== 'string') throw expected('a string', value);
  try {
    return parseJson(value);
  } catch {
    throw new BridgeError('the string is not JSON');
  }
}

export function toList(value: Value, keyName: string, valueName?: string): Value {
  return [...needObject(value)].map(([key, child]) => {
    const item = new Map<string, Value>([[keyName, key]]);
    if (valueName !== undefined) return item.set(valueName, child);
    if (!(child instanceof Map)) throw expected('an object in each member', child);
    for (const [name, member] of child) if (name !== keyName) item.set(name, member);
    return item;
  });
}

export function wrap(value: Value): Value {
  return Array.isArray(value) ? value : [value];
}

export function flatten(value: Value): Value {
  return needList(value).flatMap((item): Value[] => (Array.isArray(item) ? item : [item]));
}

export function atElement<T>(value: Value, index: number, { root }: Scope, work: (scope: Scope) => T): T {
  return within([index], () => work({ value, root, index: new Numeral(String(index)) }));
}

export function filter(value: Value, scope: Scope, keeps: (scope: Scope) => boolean): Value {
  return needList(value).filter((item, index) => atElement(item, index, scope, keeps));
}

export function each(value: Value, scope: Scope, mapping: (scope: Scope) => Value): Value {
  return needList(value).map((item, index) => (item === null ? null : atElement(item, index, scope, mapping)));
}

export function pick(value: Value, index: number): Value | undefined {
  return read(needList(value), [index]);
}

export type Reader = (scope: Scope) => Value | undefined;

export function toObject(value: Value, scope: Scope, keyOf: Reader, memberOf: Reader): Value {
  const object = new Map<string, Value>();
  const seen = new Set<string>();
  needList(value).forEach((item, index) =>
    atElement(item, index, scope, (element) => {
      const key = textOf(keyOf(element));
      if (key === undefined) throw new BridgeError('this element has no key');
      if (seen.has(key)) throw new BridgeError('an earlier element has the same key');
      seen.add(key);
      const member = memberOf(element);
      if (member !== undefined) object.set(key, member);
    }),
  );
  return object;
}

export function capitalise(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

export function toKeyCase(key: string, keyCase: string): string {
  if (!/^\p{L}[\p{L}\d _-]*$/u.test(key)) return key;
  const words = key
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1 $2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1 $2')
    .toLowerCase()
    .split(/[^\p{L}\d]+/u)
    .filter(Boolean);
  if (keyCase === 'camelCase') return words.map((word, index) => (index === 0 ? word : capitalise(word))).join('');
  if (keyCase === 'PascalCase') return words.map(capitalise).join('');
  if (keyCase === 'UPPER_CASE') return words.join('_').toUpperCase();
  return words.join(keyCase === 'snake_case' ? '_' : keyCase === 'kebab-case' ? '-' : '');
}

export function changeKeyCase(value: Value, keyCase: string): Value {
  if (Array.isArray(value)) return value.map((item) => changeKeyCase(item, keyCase));
  if (!(value instanceof Map)) return value;
  const renamed = new Map<string, Value>();
  for (const [key, child] of value) {
    within([key], () => {
      const name = toKeyCase(key, keyCase);
      if (renamed.has(name)) throw new BridgeError('another key has the same name in ' + keyCase);
      renamed.set(name, changeKeyCase(child, keyCase));
    });
  }
  return renamed;
}

export function lookUp(value: Value, table: (key: string) => Value | undefined, unlisted = 'refuse'): Value | undefined {
  const listed = table(textOf(value) ?? stringify(value));
  if (listed !== undefined) return listed;
  if (value === null || unlisted === 'keep') return value;
  if (unlisted === 'drop') return undefined;
  throw new BridgeError('the value is not in the table');
}

/** The exact number digits * 10^exponent. */
export type Decimal = { digits: bigint; exponent: number };

export function decimalOf(value: Value): Decimal {
  const text = textOf(value) ?? '';
  const [, whole, fraction = '', power = '0'] = /^(-?\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/.exec(text) ?? [];
  if (whole === undefined) throw expected('a number', value);
  const tooLong = () => new BridgeError('the number has more than 400 digits');
  if (text.length > 400) throw tooLong();
  const digits = BigInt(whole + fraction);
  const exponent = digits === 0n ? 0 : Number(power) - fraction.length;
  if (Math.abs(exponent + String(digits).replace('-', '').length - 1) > 400) throw tooLong();
  return { digits, exponent };
}

export function spellDecimal({ digits, exponent }: Decimal): Numeral {
  if (exponent >= 0) return new Numeral(String(digits * 10n ** BigInt(exponent)));
  const text = String(digits).replace('-', '').padStart(1 - exponent, '0');
  const fraction = text.slice(exponent).replace(/0+$/, '');
  return new Numeral((digits < 0n ? '-' : '') + text.slice(0, exponent) + (fraction && '.' + fraction));
}

export function scale(value: Value, factor: string): Value {
  const [a, b] = [decimalOf(value), decimalOf(factor)];
  return spellDecimal({ digits: a.digits * b.digits, exponent: a.exponent + b.exponent });
}

export function asString(value: Value): Value {
  const text = textOf(value);
  if (text === undefined) throw expected('a string, number or boolean', value);
  return text;
}

export function asNumber(value: Value): Value {
  const text = textOf(value) ?? '';
  return /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/.test(text) ? new Numeral(text) : spellDecimal(decimalOf(value));
}

export function asInteger(value: Value): Value {
  const number = spellDecimal(decimalOf(value));
  if (number.text.includes('.')) throw new BridgeError('expected a whole number, found a fraction');
  return number;
}

export function asBoolean(value: Value): Value {
  const text = textOf(value)?.toLowerCase() ?? '';
  if (!['true', 'false', '1', '0'].includes(text)) throw expected('true, false, 1 or 0', value);
  return text === 'true' || text === '1';
}
