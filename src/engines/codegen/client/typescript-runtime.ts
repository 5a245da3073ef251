// The parts of a TypeScript client that are the same for every API.
import type { Framework } from './languages.js';

const TRANSPORT_TYPES = `export interface HttpRequest {
  method: string;
  url: string;
  headers: Record<string, string>;
  body?: string;
}

export interface HttpResponse {
  status: number;
  contentType: string;
  text: string;
}

export type Transport = (request: HttpRequest) => Promise<HttpResponse>;

const TIMEOUT_MS = 30_000;

/** It follows no redirect, which could take the credentials elsewhere. */`;

export const TRANSPORTS: Record<Framework<'typescript'>, string> = {
  fetch: `${TRANSPORT_TYPES}
export const defaultTransport: Transport = async ({ url, ...request }) => {
  const response = await fetch(url, { ...request, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
  return { status: response.status, contentType: response.headers.get("content-type") ?? "", text: await response.text() };
};
`,
  axios: `import axios from "axios";

${TRANSPORT_TYPES}
export const defaultTransport: Transport = async ({ body, ...request }) => {
  const response = await axios.request<string>({
    ...request,
    data: body,
    transformRequest: [],
    responseType: "text",
    maxRedirects: 0,
    timeout: TIMEOUT_MS,
    validateStatus: () => true,
  });
  return { status: response.status, contentType: String(response.headers["content-type"] ?? ""), text: response.data };
};
`,
};

export const CALL = `import { credentialsFor, type Auth } from "./auth.js";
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
  /** Any one of these sets of credentials will do. */
  ways: (keyof Auth)[][];
}

/** The API answered with a status other than 2xx. */
export class ApiError extends Error {
  readonly status: number;
  readonly body: unknown;

  constructor(call: Call, status: number, body: unknown) {
    super(\`\${call.method} \${call.path} answered \${status}\`);
    this.name = "ApiError";
    this.status = status;
    this.body = body;
  }
}

export function segment(value: unknown): string {
  const text = String(value);
  if (/^\\.{0,2}$/.test(text)) throw new RangeError(\`"\${text}" cannot be part of a path\`);
  return encodeURIComponent(text);
}

export const joined = (value: unknown, separator = ","): unknown => (Array.isArray(value) ? value.join(separator) : value);

function pairsOf(name: string, value: unknown): [string, string][] {
  if (value === undefined || value === null) return [];
  if (Array.isArray(value)) return value.flatMap((item) => pairsOf(name, item));
  if (typeof value !== "object") return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, member]) => pairsOf(name === "" ? key : \`\${name}[\${key}]\`, member));
}

function encode({ body, contentType = "" }: Call): string | undefined {
  if (body === undefined) return undefined;
  if (contentType.endsWith("json")) return JSON.stringify(body);
  return typeof body === "string" ? body : new URLSearchParams(pairsOf("", body)).toString();
}

/** A multipart body starts with its boundary. */
const withBoundary = (type: string, body: string): string =>
  type.startsWith("multipart/") ? \`\${type}; boundary="\${/^--(.*)/.exec(body)?.[1] ?? ""}"\` : type;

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
  const cookie = pairsOf("", { ...call.cookies, ...credentials.cookie }).map(([name, value]) => \`\${name}=\${encodeURIComponent(value)}\`);
  const body = encode(call);
  const given = Object.entries({
    accept: "application/json, */*;q=0.5",
    "content-type": body === undefined ? undefined : withBoundary(call.contentType ?? "", body),
    cookie: cookie.join("; ") || undefined,
    ...call.headers,
    ...credentials.header,
  });
  const headers = Object.fromEntries(given.flatMap(([name, value]) => pairsOf(name, joined(value))));
  const url = baseUrl.replace(/\\/$/, "") + call.path + (query && \`?\${query}\`);
  const response = await transport({ method: call.method, url, headers, body });
  const result = decode(response.text, response.contentType);
  if (response.status < 200 || response.status > 299) throw new ApiError(call, response.status, result);
  return result as Result;
}
`;

export const CREDENTIALS_FOR = `type Placed = Record<"header" | "query" | "cookie", Record<string, string>>;

/** Those of the first way that \`auth\` has all of. With none, the server will say what it needs. */
export function credentialsFor(auth: Auth, ways: (keyof Auth)[][]): Placed {
  const placed: Placed = { header: {}, query: {}, cookie: {} };
  for (const key of ways.find((way) => way.length > 0 && way.every((one) => auth[one])) ?? []) {
    const { place, name, kind }: Scheme = SCHEMES[key];
    const value = String(auth[key]);
    const base64 = () => btoa(String.fromCharCode(...new TextEncoder().encode(value)));
    placed[place][name] = kind === "bearer" ? \`Bearer \${value}\` : kind === "basic" ? \`Basic \${base64()}\` : value;
  }
  return placed;
}
`;
