// Writes parameters in the styles of OpenAPI.
import { stringifyJson } from "./json.js";

export interface Layout {
  /** The default is `simple` in a path or a header, and `form` elsewhere. */
  style?: "label" | "matrix" | "spaceDelimited" | "pipeDelimited" | "tabDelimited" | "deepObject";
  /** The default is false in a path or a header, and true elsewhere. */
  explode?: boolean;
  allowReserved?: boolean;
  /** The value is sent as one JSON text. */
  json?: boolean;
}

export interface Parameter extends Layout {
  name: string;
  value: unknown;
}

type Encode = (text: string) => string;

const DELIMITERS: Partial<Record<string, string>> = { spaceDelimited: "%20", pipeDelimited: "%7C", tabDelimited: "%09" };

const isAbsent = (value: unknown): value is null | undefined => value === undefined || value === null;
const isObject = (value: unknown): value is object => typeof value === "object" && value !== null && !Array.isArray(value);
const membersOf = (value: object): [string, unknown][] => Object.entries(value).filter(([, member]) => !isAbsent(member));
const spell = (value: unknown): string => (typeof value === "object" ? stringifyJson(value) : (value as string | number | bigint | boolean).toString());

/** The JSON is ASCII, since a header can carry nothing else. */
const valueOf = ({ value, json }: Parameter): unknown =>
  json && value !== undefined
    ? stringifyJson(value).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)
    : value;

const encodeAll: Encode = (text) => encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);

/** Keeps escapes and reserved characters, except those that would end the value or change its meaning in a query. */
const encodeUnreserved: Encode = (text) => text.replace(/(%[\da-f]{2}|[:/?@!$'()*,;])|[^]/giu, (sign, kept?: string) => kept ?? encodeAll(sign));

/** The texts that stand between the delimiters of a value. */
function itemsOf(value: unknown, explode: boolean, encode: Encode): string[] {
  if (!isObject(value)) return (Array.isArray(value) ? value : [value]).filter((item) => !isAbsent(item)).map((item) => encode(spell(item)));
  const members = membersOf(value).map(([key, member]) => [encode(key), encode(spell(member))]);
  return explode ? members.map((member) => member.join("=")) : members.flat();
}

/** Repeats the name for each element of a list, and adds `[key]` to it for each member of an object. */
function flatten(name: string, value: unknown): [string, string][] {
  if (Array.isArray(value)) return value.flatMap((item) => flatten(name, item));
  if (isObject(value)) return membersOf(value).flatMap(([key, member]) => flatten(name === "" ? key : `${name}[${key}]`, member));
  return isAbsent(value) ? [] : [[name, spell(value)]];
}

export function segment(parameter: Parameter): string {
  const { name, style, explode = false } = parameter;
  const value = valueOf(parameter);
  const items = itemsOf(value, explode, encodeAll);
  const named = (text: string) => `;${encodeAll(name)}${text && `=${text}`}`;
  let text = items.join(",");
  if (style === "label") text = `.${items.join(explode ? "." : ",")}`;
  else if (style === "matrix") text = explode ? items.map((item) => (isObject(value) ? `;${item}` : named(item))).join("") : named(text);
  else if (style) text = items.join(DELIMITERS[style]);
  if (isAbsent(value) || /^\.{0,2}$/.test(text)) throw new RangeError(`"${text}" cannot be part of a path`);
  return text;
}

/** The `name=value` pairs of a parameter in a query, a form or a cookie. */
export function pairs(parameter: Parameter, encodeName = encodeAll): string[] {
  const { name, style, explode = true, allowReserved } = parameter;
  const value = valueOf(parameter);
  const encode = allowReserved ? encodeUnreserved : encodeAll;
  if (isAbsent(value)) return [];
  if (!explode) return [`${encodeName(name)}=${itemsOf(value, false, encode).join(DELIMITERS[style ?? ""] ?? ",")}`];
  const flat = flatten(isObject(value) && style !== "deepObject" ? "" : name, value);
  return flat.map(([key, text]) => `${key === name ? encodeName(key) : encodeAll(key)}=${encode(text)}`);
}

/** A header is not percent-encoded. */
export function headerValue(parameter: Parameter): string | undefined {
  const { style = "", explode = false } = parameter;
  const value = valueOf(parameter);
  return isAbsent(value) ? undefined : itemsOf(value, explode, String).join(decodeURIComponent(DELIMITERS[style] ?? ","));
}
