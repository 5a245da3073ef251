import { credentialsFor, type Auth } from "./auth.js";
import { defaultTransport, type Transport } from "./transport.js";

export interface ClientOptions {
  baseUrl?: string;
  auth?: Auth;
  transport?: Transport;
}

type Values = Record<string, unknown>;

export interface Call {
  method: string;
  path: string;
  query?: Values;
  headers?: Values;
  cookies?: Values;
  contentType?: string;
  body?: unknown;
  /** The alternative sets of credentials. Any one set is enough. */
  ways: (keyof Auth)[][];
}

/** The API answered with a status other than 2xx. */
export class ApiError extends Error {
  readonly status: number;
  readonly body: unknown;

  constructor(call: Call, status: number, body: unknown) {
    super(`${call.method} ${call.path} answered ${status}`);
    this.name = "ApiError";
    this.status = status;
    this.body = body;
  }
}

export function segment(value: unknown): string {
  const text = String(value);
  if (/^\.{0,2}$/.test(text)) throw new RangeError(`"${text}" cannot be part of a path`);
  return encodeURIComponent(text);
}

export const joined = (value: unknown, separator = ","): unknown => (Array.isArray(value) ? value.join(separator) : value);

function pairsOf(name: string, value: unknown): [string, string][] {
  if (value === undefined || value === null) return [];
  if (Array.isArray(value)) return value.flatMap((item) => pairsOf(name, item));
  if (typeof value !== "object") return [[name, (value as string | number | boolean).toString()]];
  return Object.entries(value).flatMap(([key, member]) => pairsOf(name === "" ? key : `${name}[${key}]`, member));
}

function encode({ body, contentType = "" }: Call): string | undefined {
  if (body === undefined) return undefined;
  if (contentType.endsWith("json")) return JSON.stringify(body);
  return typeof body === "string" ? body : new URLSearchParams(pairsOf("", body)).toString();
}

/** The first line of a multipart body is its boundary, which the content type must repeat. */
const withBoundary = (type: string, body: string): string =>
  type.startsWith("multipart/") ? `${type}; boundary="${/^--(.*)/.exec(body)?.[1] ?? ""}"` : type;

function decode(text: string, contentType: string): unknown {
  try {
    return contentType.includes("json") ? JSON.parse(text) : text || undefined;
  } catch {
    return text || undefined;
  }
}

export async function send<Result>(options: ClientOptions, call: Call): Promise<Result> {
  const { baseUrl, auth = {}, transport = defaultTransport } = options;
  if (baseUrl === undefined) throw new TypeError("the API names no server; give the client a baseUrl");
  const credentials = credentialsFor(auth, call.ways);
  const query = new URLSearchParams(pairsOf("", { ...call.query, ...credentials.query })).toString();
  const cookie = pairsOf("", { ...call.cookies, ...credentials.cookie }).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  const body = encode(call);
  const given = Object.entries({
    accept: "application/json, */*;q=0.5",
    "content-type": body === undefined ? undefined : withBoundary(call.contentType ?? "", body),
    cookie: cookie.join("; ") || undefined,
    ...call.headers,
    ...credentials.header,
  });
  const headers = Object.fromEntries(given.flatMap(([name, value]) => pairsOf(name, joined(value))));
  const url = baseUrl.replace(/\/$/, "") + call.path + (query && `?${query}`);
  const response = await transport({ method: call.method, url, headers, body });
  const result = decode(response.text, response.contentType);
  if (response.status < 200 || response.status > 299) throw new ApiError(call, response.status, result);
  return result as Result;
}
