// A provisional id is one that Sqoin invented in its predicted response to a queued write. Once the write is
// delivered, the real id is stored, and it replaces the provisional one in the caller's later requests.
import { unescape } from 'node:querystring';
import { SqoinError } from '../../foundation/util/errors.js';
import { decodeBody } from '../../foundation/http/encoding.js';
import { FORM, mediaType } from '../../foundation/http/media.js';
import type { HttpRequest } from '../../foundation/http/message.js';
import {
  formatQuery,
  joinTarget,
  parameter,
  parseQuery,
  percentEncode,
  splitTarget,
} from '../../foundation/http/query.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { digest } from '../../foundation/json/digest.js';
import { asList, asObject, asText, memberAt } from '../../foundation/json/parse.js';
import { JsonNumber, kindOf, type Json, type JsonPath } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';
import { segmentsOf } from '../prediction/parsed-request.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { StoredResponse } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import type { Collection, Store } from '../../foundation/store/store.js';
import { versioned } from '../../foundation/store/versioned.js';
import type { ProvisionalId } from './queued-write.js';

/** Matches words that are long enough to be a provisional id. */
const TOKEN = /[\w-]{9,}/g;
const MIN_LENGTH = 9;
const MAX_LENGTH = 200;
const LOOKUP_BATCH = 500;
const RETENTION = { maxAgeMs: 90 * 24 * 60 * 60 * 1000, maxBytes: 64 << 20, priority: 'queue' } as const;

/** `write` is the id of the queued write whose prediction invented the provisional id. */
const format = versioned<{ write: string; real?: string | undefined }>(1);

/** Finds the values in a response that are an invented id or contain one. URLs and sentences do not count. */
export function provisionalIn(
  body: Json | undefined,
  freshIds: readonly string[],
  path: JsonPath = [],
): ProvisionalId[] {
  const text = asText(body);
  if (text === undefined) {
    const children = [...(asObject(body) ?? asList(body)?.entries() ?? [])];
    return children.flatMap(([key, child]) => provisionalIn(child, freshIds, [...path, key]));
  }
  return freshIds.some((id) => text === id || (text.includes(id) && !/[/\s]/.test(text)))
    ? [{ text, path }]
    : [];
}

/** Reads the real ids from the same JSON paths of the real response, or from `location` if it has no JSON body. */
export function realIds(
  provisional: readonly ProvisionalId[],
  { body, headers }: StoredResponse,
): Record<string, string> {
  const json = tryParseJson(body);
  const located =
    typeof headers.location === 'string' ? segmentsOf(splitTarget(headers.location).path).at(-1) : undefined;
  const pairs = provisional.flatMap(({ text, path }, index) => {
    const real = asText(memberAt(json, ...path)) ?? (index === 0 && json === undefined ? located : undefined);
    return real && !real.includes(REDACTED) ? [[text, real] as const] : [];
  });
  return Object.fromEntries(pairs.reverse());
}

export class ProvisionalIds {
  readonly collection: Collection;

  constructor(
    store: Store,
    private readonly maxDecompressedBytes: number,
  ) {
    this.collection = store.collection('provisional', RETENTION);
  }

  async save(
    partition: string,
    write: string,
    provisional: readonly ProvisionalId[],
    real: Record<string, string> = {},
  ): Promise<void> {
    if (provisional.length === 0) return;
    const entryOf = ({ text }: ProvisionalId) => ({
      id: digest(partition, text),
      at: Date.now(),
      value: format.encode({ write, real: real[text] }),
    });
    await this.collection.put(provisional.map(entryOf));
  }

  /** Returns the request with real ids. Throws if it uses a provisional id whose real id is not known. */
  async resolve(partition: string, request: HttpRequest): Promise<HttpRequest> {
    const { body, headers } = request;
    const decoded =
      body && (await decodeBody(body, headers, this.maxDecompressedBytes).catch(() => undefined));
    const candidates = new Set<string>();
    replaceIn(request, decoded, (text) => void candidates.add(text));

    const real = new Map<string, string>();
    const texts = [...candidates];
    while (texts.length > 0) {
      const batch = texts.splice(0, LOOKUP_BATCH);
      const entries = await this.collection.get(batch.map((text) => digest(partition, text)));
      for (const [index, text] of batch.entries()) {
        const known = format.decode(entries[index]?.value);
        if (known?.real !== undefined) real.set(text, known.real);
        else if (known)
          throw new SqoinError(
            'UNRESOLVED_ID',
            `it uses the provisional id ${text}, and ${known.write} has not given the real one`,
          );
      }
    }
    return real.size === 0 ? request : replaceIn(request, decoded, (text) => real.get(text));
  }
}

/** Replaces what `lookUp` knows among the values of the path, query and JSON or form body, and the words in them. */
function replaceIn(
  request: HttpRequest,
  decoded: Buffer | undefined,
  lookUp: (text: string) => string | undefined,
): HttpRequest {
  const find = (text: string) =>
    text.length >= MIN_LENGTH && text.length <= MAX_LENGTH ? lookUp(text) : undefined;
  const inText = (text: string) => find(text) ?? text.replace(TOKEN, (token) => find(token) ?? token);
  const inSegment = (segment: string) => {
    const replaced = inText(unescape(segment));
    return replaced === unescape(segment) ? segment : percentEncode(replaced);
  };
  const inQuery = (query: string) =>
    formatQuery(
      parseQuery(query).map((one) =>
        inText(one.value) === one.value ? one : parameter(one.name, inText(one.value)),
      ),
    );
  const inJson = (value: Json): Json => {
    const text = asText(value);
    if (text === undefined) return mapChildren(value, inJson);
    const isNumber = kindOf(value) === 'number';
    const replaced = isNumber ? (find(text) ?? text) : inText(text);
    if (replaced === text) return value;
    return isNumber && /^(0|[1-9]\d*)$/.test(replaced) ? new JsonNumber(replaced) : replaced;
  };

  const { path, query } = splitTarget(request.target);
  const target = joinTarget(path.split('/').map(inSegment).join('/'), inQuery(query));
  const text = decoded?.toString();
  const json = tryParseJson(text);
  let body: Buffer | undefined;
  if (json !== undefined) body = writeJson(inJson(json));
  else if (text && mediaType(request.headers) === FORM) body = Buffer.from(inQuery(text));
  if (!body || !decoded || body.equals(decoded)) return { ...request, target };
  const headers = new Map(
    [...request.headers].filter(([name]) => !/^(content-(encoding|length|md5|digest)|digest)$/.test(name)),
  );
  return { ...request, target, headers, body };
}
