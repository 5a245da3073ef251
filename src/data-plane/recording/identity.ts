import { unescape } from 'node:querystring';
import {
  header,
  toHeaderMap,
  withBody,
  type HeaderMap,
  type HttpRequest,
} from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { REDACTED, matchesSecretPattern } from '../../engines/privacy/secrets.js';
import {
  callerOf,
  hash,
  quickHash,
  stableContext,
  versionHeaders,
  type IdentityOptions,
} from './caller-hash.js';
import { canonicalBody, canonicalQuery } from './canonical-body.js';
import { NOTHING_IGNORED, type IgnoredInputs, type IgnoredNames } from './ignored-inputs.js';
import type { StoredRequest } from './recording.js';
import { DEFAULT_KEY_RULES, inputsOf, type KeyRules, type RequestInputs } from './request-inputs.js';
import type { Payload } from './payload.js';
import type { RequestContext } from './request-context.js';

/** A path segment with a digit, other than a version such as `v2`. */
const ID_SEGMENT = /\/(?!v\d+(?:\/|$))[^/\d]*\d[^/]*/g;

export { versionHeaders, type IdentityOptions, type RequestContext };

/** Who asked for what, as keyed hashes. They are made from the request before its secrets are removed. */
export interface RequestHashes {
  caller: string;
  /** The caller, the API and the API's version. Recordings are shared only within one scope. */
  scope: string;
  /** The body, and whatever else selects the response but is no header or parameter. It is empty if there is none. */
  content: string;
  /** For a request with such content: the hash that release af67b98 made of it, the path and the query. */
  legacyContent: string | undefined;
  /** The scope of the same request without the secrets in its body, if it has any. */
  baseScope: string | undefined;
}

const NO_PAYLOAD: Payload = { kind: 'none' };

export function hashRequest(
  options: IdentityOptions,
  given: RequestContext,
  payload: Payload,
): RequestHashes {
  const context = stableContext(options, given);
  const { origin, consumerRequest, serverRequest, dependsOnHeaders } = context;
  const caller = context.caller ?? callerOf(options, context, payload);
  const derived = dependsOnHeaders ? [serverRequest?.target, serverRequest?.body?.toString('latin1')] : [];
  const { current: body, legacy } = canonicalBody(payload);
  const hasContent = body !== null || dependsOnHeaders;
  const base = context.caller ?? (payload.kind === 'none' ? caller : callerOf(options, context, NO_PAYLOAD));
  const versions = versionHeaders(consumerRequest.headers);
  return {
    caller,
    scope: JSON.stringify([caller, origin, versions]),
    baseScope: base === caller ? undefined : JSON.stringify([base, origin, versions]),
    content: hasContent ? hash(options, 'body', body, ...derived) : '',
    legacyContent: hasContent ? legacyContentOf(options, consumerRequest, legacy, derived) : undefined,
  };
}

function legacyContentOf(
  options: IdentityOptions,
  { target }: HttpRequest,
  body: unknown,
  derived: unknown[],
): string {
  const { path, query } = splitTarget(target);
  return hash(options, 'content', path, canonicalQuery(query), body, ...derived);
}

/** The keys under which all that concerns one request is stored. */
export class RequestIdentity {
  readonly caller: string;
  readonly scope: string;
  readonly method: string;
  readonly path: string;
  readonly rules: KeyRules;
  readonly inputs: RequestInputs;
  /** The key of this request with all of its inputs. */
  readonly exactKey: string;
  /** The identities whose data this request may read: its own, the one without the secrets in its body, and `unverified`. */
  readonly readable: readonly RequestIdentity[];
  readonly hasSecretBody: boolean;
  private readonly origin: string;
  private readonly request: HttpRequest;
  private knownIgnored: IgnoredNames | undefined;

  constructor(
    private readonly options: IdentityOptions,
    context: RequestContext,
    private readonly hashes: RequestHashes,
    private readonly ignoredInputs: IgnoredInputs,
    /** The identity of this very token, which has what was recorded before the token could be verified, and its 401s. */
    readonly unverified?: RequestIdentity,
  ) {
    const { origin, consumerRequest, keyRules = DEFAULT_KEY_RULES } = stableContext(options, context);
    const { baseScope: scope } = hashes;
    const readable: RequestIdentity[] =
      scope === undefined
        ? [this]
        : [
            this,
            new RequestIdentity(options, context, { ...hashes, scope, baseScope: undefined }, ignoredInputs),
          ];
    this.readable = unverified ? [...readable, ...unverified.readable] : readable;
    this.hasSecretBody = scope !== undefined;
    const { path, query } = splitTarget(consumerRequest.target);
    ({ caller: this.caller, scope: this.scope } = hashes);
    this.origin = origin;
    this.request = withBody(consumerRequest, undefined);
    this.method = consumerRequest.method;
    this.path = path;
    this.rules = keyRules;
    this.inputs = this.inputsIn(query, consumerRequest.headers);
    this.exactKey = this.keyWithout([]);
  }

  /** The inputs that have been learned not to matter for this request's endpoint. */
  get ignored(): IgnoredNames {
    if (this.knownIgnored) return this.knownIgnored;
    const learned = this.ignoredInputs.isEmpty ? NOTHING_IGNORED : this.ignoredInputs.of(this.endpoint);
    const isOverruled = !this.rules.learns || learned.active.some((name) => this.rules.keep.has(name));
    return (this.knownIgnored = isOverruled ? { ...learned, active: [] } : learned);
  }

  forgetIgnored(): void {
    this.knownIgnored = undefined;
  }

  /** This key is the same for all callers' requests whose paths differ only in segments that look like ids. */
  get endpoint(): string {
    return quickHash(this.options, ['endpoint', this.origin, this.path.replace(ID_SEGMENT, '/*')]);
  }

  /** This key is the same for one caller's requests that differ only in their inputs. */
  get pathKey(): string {
    return quickHash(this.options, ['path', this.scope, this.method, this.path, this.hashes.content]);
  }

  /** This key is the same for requests that may share one recording. */
  requestKey(): string {
    const { active } = this.ignored;
    return active.length === 0 ? this.exactKey : this.keyWithout(active);
  }

  /** A request that lacks an ignored input altogether keeps its exact key. */
  keyWithout(names: readonly string[], method = this.method): string {
    const inputs =
      names.length === 0
        ? this.inputs
        : this.inputs.map((input) => (names.includes(input[0]) ? [input[0]] : input));
    return quickHash(this.options, [this.scope, method, this.path, this.hashes.content, inputs]);
  }

  legacyKey(method: string): string {
    const content = this.hashes.legacyContent ?? legacyContentOf(this.options, this.request, null, []);
    return hash(this.options, 'request', this.scope, method, content);
  }

  /** Whether a recorded request had the same significant headers as this one, other than those named in `except`. */
  hasHeadersOf({ headers }: StoredRequest, except: readonly string[] = []): boolean {
    const { active } = this.ignored;
    const significant = (inputs: RequestInputs) =>
      inputs.filter(([name]) => !name.startsWith('?') && !active.includes(name) && !except.includes(name));
    const [own, other] = [significant(this.inputs), significant(this.inputsIn('', toHeaderMap(headers)))];
    return (
      own.length === other.length &&
      own.every(([name, value], index) => other[index]?.[0] === name && other[index][1] === value)
    );
  }

  /** Whether an input's name may be stored and logged as one that is ignored. */
  isHarmlessName(name: string): boolean {
    const role = name.startsWith('?') ? 'plain' : this.options.classifier.roleOfHeader(name);
    return role === 'plain' && /^\??[\w.$[\]-]{1,40}$/.test(name) && !matchesSecretPattern(name);
  }

  /** This key is the same for requests that agree in the headers that a response named in `vary`. */
  variant(vary: readonly string[]): string {
    const { classifier } = this.options;
    // Credentials are in the caller already, and bodies are stored decoded.
    const chosen = vary.filter(
      (name) => name !== 'accept-encoding' && classifier.roleOfHeader(name) !== 'secret',
    );
    return chosen.length === 0
      ? ''
      : hash(this.options, 'variant', ...chosen.map((name) => [name, header(this.request.headers, name)]));
  }

  /** A search for the nearest recordings stays within this partition. */
  partition(route: string, embedder: string): string {
    return hash(this.options, 'partition', this.scope, route, this.request.method, embedder);
  }

  /** This key is the same for all requests that may see each other's data. */
  get owner(): string {
    return this.privateKey('');
  }

  privateKey(key: string): string {
    return hash(this.options, 'private', this.scope, key);
  }

  /** This key is the same for all callers, because what one of them deletes is gone for everyone. */
  resourceKey(path: string): string {
    return hash(
      this.options,
      'resource',
      this.origin,
      path
        .replace(/\/$/, '')
        .split('/')
        .map((segment) => unescape(segment)),
    );
  }

  private inputsIn(query: string, headers: HeaderMap): RequestInputs {
    const { classifier, callerHeader } = this.options;
    // With `callers.header`, other headers that name a tenant or look like a token are not in the caller's hash, so they count here.
    const isNamed = callerHeader !== undefined && headers.has(callerHeader);
    const isCredential = (name: string, values: readonly string[]) =>
      name === callerHeader ||
      (isNamed ? classifier.roleOfHeader(name) === 'secret' : classifier.roleOfHeader(name) !== 'plain') ||
      values.some((value) => value.includes(REDACTED) || (!isNamed && matchesSecretPattern(value)));
    return inputsOf(query, headers, this.rules, isCredential);
  }
}
