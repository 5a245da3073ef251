import { credentialsFor, type Auth } from "./auth.js";
import { parseJson, stringifyJson } from "./json.js";
import { headerValue, pairs, type Layout, type Parameter } from "./parameters.js";
import { defaultTransport, type Transport } from "./transport.js";

export interface ClientOptions {
  baseUrl?: string;
  auth?: Auth;
  transport?: Transport;
}

export interface Call {
  method: string;
  path: string;
  query?: Parameter[];
  headers?: Parameter[];
  cookies?: Parameter[];
  contentType?: string;
  body?: unknown;
  /** The layouts that the API states for fields of a form. */
  encoding?: [string, Layout][];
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

function encode({ body, contentType = "", encoding }: Call): string | undefined {
  if (body === undefined) return undefined;
  if (contentType.endsWith("json")) return stringifyJson(body);
  if (typeof body === "string") return body;
  const layouts = new Map(encoding);
  const fields = Object.entries(body ?? {}) as [string, unknown][];
  return fields.flatMap(([name, value]) => pairs({ name, value, ...(layouts.get(name) ?? { style: "deepObject" }) })).join("&");
}

const withCredentials = (given: Parameter[] = [], credentials: Record<string, string>): Parameter[] => [
  ...given.filter(({ name }) => !Object.hasOwn(credentials, name)),
  ...Object.entries(credentials).map(([name, value]) => ({ name, value })),
];

/** The first line of a multipart body is its boundary, which the content type must repeat. */
const withBoundary = (type: string, body: string): string =>
  type.startsWith("multipart/") ? `${type}; boundary="${/^--(.*)/.exec(body)?.[1] ?? ""}"` : type;

function decode(text: string, contentType: string): unknown {
  try {
    return contentType.includes("json") ? parseJson(text) : text || undefined;
  } catch {
    return text || undefined;
  }
}

export async function send<Result>(options: ClientOptions, call: Call): Promise<Result> {
  const { baseUrl, auth = {}, transport = defaultTransport } = options;
  if (baseUrl === undefined) throw new TypeError("the API names no server; give the client a baseUrl");
  const credentials = credentialsFor(auth, call.ways);
  const query = withCredentials(call.query, credentials.query).flatMap((one) => pairs(one)).join("&");
  const cookie = withCredentials(call.cookies, credentials.cookie).flatMap((one) => pairs(one, String)).join("; ");
  const body = encode(call);
  const headers: Record<string, string> = { accept: "application/json, */*;q=0.5", ...(cookie && { cookie }) };
  for (const parameter of withCredentials(call.headers, credentials.header)) {
    const value = headerValue(parameter);
    if (value !== undefined) headers[parameter.name.toLowerCase()] = value;
  }
  if (body !== undefined) headers["content-type"] ??= withBoundary(call.contentType ?? "", body);
  const url = baseUrl.replace(/\/$/, "") + call.path + (query && `?${query}`);
  const response = await transport({ method: call.method, url, headers, body });
  const result = decode(response.text, response.contentType);
  if (response.status < 200 || response.status > 299) throw new ApiError(call, response.status, result);
  return result as Result;
}
