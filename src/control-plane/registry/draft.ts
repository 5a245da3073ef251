// Drafts the mappings that keep a consumer of one API version working against another version.
import type { SeededRandom } from '../../engines/schema/fake-data/seeded-random.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { isHeaderName, isReservedHeader } from '../../foundation/http/message.js';
import { isPathTemplate } from '../../foundation/http/path-template.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { digest } from '../../foundation/json/digest.js';
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { OpenField } from '../../engines/learner/draft.js';
import { learnFromSchemas } from '../../engines/learner/schemas/learn.js';
import { DIRECTIONS, type Direction } from '../../engines/schema/extract.js';
import { compiledOnUse } from '../../engines/schema/spec.js';
import { sampleOf, standaloneBodyOf } from '../../engines/schema/contract-bodies.js';
import type { Contract, ContractEndpoint } from '../../engines/schema/contract.js';
import type { Change } from '../../engines/schema/diff/change.js';
import { diffContracts, isSureMove, pairEndpoints } from '../../engines/schema/diff/diff.js';
import { withFormerNames } from '../../engines/schema/diff/path-parameters.js';

/** The mapping of one body. JSON is held as text, so that it stays exact in the store and between threads. */
export interface BodyMapping {
  mapping: string;
  /** A digest of the rules as they were drafted. It is absent if a person added the mapping. */
  basis: string | undefined;
  /** True once a person has edited the rules. */
  isEdited?: boolean;
  open: OpenField[];
  /** A sample input generated from the schema, to show to the reviewer. */
  sample: string | undefined;
}

export interface MappedOperation extends Partial<Record<Direction, BodyMapping>> {
  /** The operation's name in the consumer's version. */
  operation: string;
  /** A digest of the operation as it was drafted, before a person or an LLM changed it. */
  basis: string;
  /** Absent if the new version has no such operation. The path uses the consumer's names for its parameters. */
  upstream?: { method: string; path: string; query: Record<string, string>; headers: Record<string, string> };
  /** The breaking changes that this mapping does not compensate for. */
  open: string[];
}

// A `Change` has no field for its kind, so these patterns read it from the messages of engines/schema/diff.
/** A field was added, removed or retyped. A body mapping handles this, or lists the field as open itself. */
const SHAPE_CHANGE = / (was removed|is new|has changed from|can (now|no longer) be ")/;
/** A status, a media type or the presence of a whole body has changed, which no body mapping can fix. */
const WHOLE_BODY_CHANGE =
  /^(request|response\.\w+) (can no longer be \S+\/|was removed|is new|is now required|no longer has a body)/;
const IN_ONE_VERSION_ONLY = /(was removed|is new, and required)$/;

/** Drafts a mapping for each of `operations` that the new version affects, and leaves out the others. */
export function draftOperations(
  before: Contract,
  after: Contract,
  operations: readonly string[],
  random: SeededRandom,
): MappedOperation[] {
  const { changes } = diffContracts(before, after);
  const { pairs, moves } = pairEndpoints(before, after);
  const successors = new Map([...pairs, ...moves]);
  return before.endpoints
    .filter(({ name }) => operations.includes(name))
    .flatMap((old) => {
      const own = changes.filter(
        ({ operation, severity }) =>
          operation === old.name && (severity === 'breaking' || severity === 'warning'),
      );
      const now = successors.get(old);
      if (own.length === 0 && before.basePath === after.basePath) return [];
      const mapped =
        now &&
        mapOperation({ contract: before, endpoint: old }, { contract: after, endpoint: now }, own, random);
      const drafted: Omit<MappedOperation, 'basis'> = mapped ?? {
        operation: old.name,
        open: [now ? 'its path cannot be rewritten' : 'the operation was removed'],
      };
      const { upstream, open, request, response } = drafted;
      return [
        {
          ...drafted,
          basis: digest(JSON.stringify([old.name, upstream, open, request?.basis, response?.basis])),
        },
      ];
    });
}

export interface ApiOperation {
  contract: Contract;
  endpoint: ContractEndpoint;
}

function mapOperation(
  consumer: ApiOperation,
  server: ApiOperation,
  changes: readonly Change[],
  random: SeededRandom,
): Omit<MappedOperation, 'basis'> | undefined {
  const path = pathFor(consumer, server);
  if (path === undefined) return undefined;
  const upstream = {
    method: server.endpoint.method,
    path,
    query: renamesIn(changes, 'query'),
    headers: renamesIn(changes, 'header'),
  };
  const bodies: Partial<Record<Direction, BodyMapping>> = {};
  for (const direction of DIRECTIONS) {
    if (changes.some((change) => bodyChangedBy(change) === direction))
      bodies[direction] = mapBody(consumer, server, direction, changes, random);
  }
  const pathsOf = (place: string, renames: Record<string, string>) =>
    Object.entries(renames).flatMap((pair) => pair.map((name) => `${place}.${name}`.toLowerCase()));
  const renamed = [...pathsOf('query', upstream.query), ...pathsOf('header', upstream.headers)];
  const isMet = (change: Change) => {
    const body = bodyChangedBy(change);
    const isMapped = renamed.includes(change.path.toLowerCase()) || (body && bodies[body]);
    return change.path === '' || (isMapped && SHAPE_CHANGE.test(change.message.slice(change.path.length)));
  };
  const open = [
    ...(isSureMove(consumer.endpoint, server.endpoint)
      ? []
      : [`it is only a guess, by the paths, that ${server.endpoint.name} is the same operation`]),
    ...changes
      .filter((change) => (change.severity === 'breaking' || change.path === 'servers') && !isMet(change))
      .map(({ message }) => message),
  ];
  return { operation: consumer.endpoint.name, upstream, ...bodies, open };
}

function pathFor(consumer: ApiOperation, server: ApiOperation): string | undefined {
  const path = withFormerNames(consumer.endpoint, server.endpoint);
  if (path === undefined) return undefined;
  const rewritten = path === consumer.endpoint.path ? ['/**', '/**'] : [consumer.endpoint.path, path];
  return [consumer, server].every(({ contract }, side) =>
    isPathTemplate(contract.basePath + (rewritten[side] ?? '')),
  )
    ? path
    : undefined;
}

function renamesIn(changes: readonly Change[], place: 'query' | 'header'): Record<string, string> {
  const nameIn = (path = '') => (path.startsWith(`${place}.`) ? path.slice(place.length + 1) : '');
  const isUsable = (name: string) =>
    name !== '' &&
    (place === 'query' || (isHeaderName(name.toLowerCase()) && !isReservedHeader(name.toLowerCase())));
  const pairs = changes.map(({ path, suggestion }) => [nameIn(path), nameIn(suggestion)] as const);
  return Object.fromEntries(pairs.filter((pair) => pair.every(isUsable)));
}

/** Returns which body needs a mapping for this change, or undefined if a body mapping cannot help. */
function bodyChangedBy({ path, message }: Change): Direction | undefined {
  if (WHOLE_BODY_CHANGE.test(message)) return undefined;
  if (/^request\b/.test(path)) return 'request';
  return /^response\.2\w\w(?!\.\$header)/.test(path) ? 'response' : undefined;
}

/** Returns the source and target schemas of a body mapping, if both versions have that body. */
export function bodySchemasOf(consumer: ApiOperation, server: ApiOperation, direction: Direction) {
  const sides = direction === 'request' ? [consumer, server] : [server, consumer];
  const [from, to] = sides.map(({ contract, endpoint }) => standaloneBodyOf(contract, endpoint, direction));
  return from === undefined || to === undefined
    ? undefined
    : { from: compiledOnUse(from), to: compiledOnUse(to) };
}

function mapBody(
  consumer: ApiOperation,
  server: ApiOperation,
  direction: Direction,
  changes: readonly Change[],
  random: SeededRandom,
): BodyMapping | undefined {
  try {
    const schemas = bodySchemasOf(consumer, server, direction);
    if (!schemas) return undefined;
    const { mapping, open } = learnFromSchemas(schemas.from, schemas.to);
    const sample = sampleOf(random, schemas.from.definition, consumer.endpoint.name);
    const rules = compactJson(withoutNeedlessGuesses(mapping.definition));
    return {
      mapping: rules,
      basis: digest(rules),
      open: groupByObject([...open, ...gapsIn(mapping.definition)], changes),
      sample: sample === undefined ? undefined : compactJson(sample),
    };
  } catch (error) {
    // This body's changes are then listed as open, and the other bodies still get their mappings.
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}

/** Drops guessed rules for optional fields. A guess refuses the whole body, so omitting the field is kinder. */
function withoutNeedlessGuesses(block: Json): Json {
  const isNeedless = (rule: Json) =>
    ['guess', 'source'].every((key) => asObject(rule)?.has(key)) && !asObject(rule)?.has('default');
  const inRule = (rule: Json) =>
    mapChildren(rule, (step, key) => (key === 'each' ? withoutNeedlessGuesses(step) : step));
  return mapChildren(block, (member, key) =>
    key === 'fields' ? (asList(member) ?? []).filter((rule) => !isNeedless(rule)).map(inRule) : member,
  );
}

/** Lists `required` rules as open: their source may be absent or null, but their target may not. */
function gapsIn(block: Json | undefined, above = ''): OpenField[] {
  return (asList(memberOf(block, 'fields')) ?? []).flatMap((rule) => {
    const target = above + (asText(memberOf(rule, 'target')) ?? '');
    const own = asObject(rule)?.has('required')
      ? [{ target, reason: 'an input that has no value for it is refused' }]
      : [];
    return [...own, ...gapsIn(memberOf(rule, 'each'), `${target}[*].`)];
  });
}

/** Reports an object that only one version has as one open field, instead of one for each field inside it. */
function groupByObject(open: readonly OpenField[], changes: readonly Change[]): OpenField[] {
  const wholes = changes
    .filter(({ message }) => IN_ONE_VERSION_ONLY.test(message))
    .map(({ path }) => path.replace(/^(request|response\.\w+)\.?/, '').replaceAll('[]', '[*]'));
  const lines = open.map((field) => {
    const whole = wholes.find((path) => field.target.startsWith(`${path}.`));
    return whole === undefined ? field : { target: whole, reason: 'the input has no such object' };
  });
  return [...new Map(lines.map((line) => [line.target, line])).values()];
}
