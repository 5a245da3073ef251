export const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** A number as it was spelled. A double would change `9223372036854775801`, `10.50` and `1E3`. */
export class JsonNumber {
  constructor(readonly text: string) {}
}

/** A valid JSON value that is still bytes. It is parsed when opened, and copied as bytes when written. */
export class RawJson {
  opened: OpenJson | undefined = undefined;
  /** An opened object has only the last member of each name, as in `JSON.parse`. Its bytes have them all. */
  hasRepeatedKey = false;

  /**
   * An object member also knows its `key` and where that starts,
   * so that a member that keeps its name is copied in one piece.
   */
  constructor(
    readonly bytes: Buffer,
    readonly start: number,
    readonly end: number,
    readonly key: string | undefined,
    readonly keyStart: number,
  ) {}
}

/** Objects are Maps, because a Map keeps the order of keys such as `"7"` and treats `__proto__` as any other. */
export type JsonObject = Map<string, Json>;

/** A value whose top level is parsed. Its children may still be raw. */
export type OpenJson = null | boolean | string | JsonNumber | Json[] | JsonObject;

export type Json = OpenJson | RawJson;

export type JsonKind = 'null' | 'boolean' | 'string' | 'number' | 'array' | 'object';

/** Keys and indexes from the root of a document to one value. */
export type JsonPath = readonly (string | number)[];

const KIND_BY_FIRST_BYTE: Readonly<Record<number, JsonKind>> = {
  0x7b: 'object',
  0x5b: 'array',
  0x22: 'string',
  0x74: 'boolean',
  0x66: 'boolean',
  0x6e: 'null',
};

/** Tells the kind without parsing a raw value. */
export function kindOf(value: Json): JsonKind {
  if (value instanceof RawJson) return KIND_BY_FIRST_BYTE[value.bytes[value.start] ?? 0] ?? 'number';
  if (value === null) return 'null';
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (value instanceof JsonNumber) return 'number';
  return Array.isArray(value) ? 'array' : 'object';
}

/** The kind with its article, for messages. */
export function describeKind(value: Json): string {
  const kind = kindOf(value);
  if (kind === 'null') return kind;
  return kind === 'array' ? 'a list' : kind === 'object' ? 'an object' : `a ${kind}`;
}

/** Spells a path as mappings do: `users[0].name`, `["a.b"]`, or `$` for the root. */
export function formatPath(path: JsonPath): string {
  const steps = path.map((step, position) => {
    if (typeof step === 'number') return `[${step}]`;
    if (!/^[^\s.[\]"$][^\s.[\]"]*$/.test(step)) return `[${JSON.stringify(step)}]`;
    return position === 0 ? step : `.${step}`;
  });
  return steps.join('') || '$';
}
