// Drafts what keeps a consumer of one version working against another.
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
import type { Contract, Endpoint } from '../../engines/schema/contract.js';
import type { Change } from '../../engines/schema/diff/change.js';
import { diffContracts, isSureMove, pairEndpoints } from '../../engines/schema/diff/diff.js';
import { withFormerNames } from '../../engines/schema/diff/path-parameters.js';

/** JSON is held as text here, so that it stays exact in the store and between threads. */
export interface BodyMapping {
  mapping: string;
  /** A digest of the drafted rules. Absent if a person has added them. */
  basis: string | undefined;
  /** By a person. */
  isEdited?: boolean;
  open: OpenField[];
  /** Made up from the schema, for the reviewer. */
  sample: string | undefined;
}

export interface MappedOperation extends Partial<Record<Direction, BodyMapping>> {
  /** As the consumer's version has it. */
  operation: string;
  /** A digest of all that was drafted, before a person or a model changed it. */
  basis: string;
  /** Absent if there is nothing to send it to. The path has the consumer's names for its parameters. */
  upstream?: { method: string; path: string; query: Record<string, string>; headers: Record<string, string> };
  /** Breaking changes that nothing here makes up for. */
  open: string[];
}

/** Changes that a body's mapping makes up for, or else lists as open itself. */
const MATTER_OF_SHAPE = / (was removed|is new|has changed from|can (now|no longer) be ")/;

/** Only those of the operations that need something. */
export function draftOperations(
  before: Contract,
  after: Contract,
  operations: readonly string[],
  chance: SeededRandom,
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
        mapOperation({ contract: before, endpoint: old }, { contract: after, endpoint: now }, own, chance);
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

export interface Side {
  contract: Contract;
  endpoint: Endpoint;
}

function mapOperation(
  consumer: Side,
  server: Side,
  changes: readonly Change[],
  chance: SeededRandom,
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
      bodies[direction] = mapBody(consumer, server, direction, changes, chance);
  }
  const renamed = [
    ...Object.entries(upstream.query)
      .flat()
      .map((name) => `query.${name}`),
    ...Object.entries(upstream.headers)
      .flat()
      .map((name) => `header.${name}`),
  ].map((place) => place.toLowerCase());
  const isMet = (change: Change) => {
    const body = bodyChangedBy(change);
    const isMapped = renamed.includes(change.path.toLowerCase()) || (body && bodies[body]);
    return change.path === '' || (isMapped && MATTER_OF_SHAPE.test(change.message.slice(change.path.length)));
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

function pathFor(consumer: Side, server: Side): string | undefined {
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

/** Not for a change of status, header or media type, which a mapping of the body does not mend. */
function bodyChangedBy({ path, message }: Change): Direction | undefined {
  if (
    /^(request|response\.\w+) (can no longer be \S+\/|was removed|is new|is now required|no longer has a body)/.test(
      message,
    )
  )
    return undefined;
  if (/^request\b/.test(path)) return 'request';
  return /^response\.2\w\w(?!\.\$header)/.test(path) ? 'response' : undefined;
}

/** The schemas at the two ends of a mapping, if both sides have that body. */
export function endsOf(consumer: Side, server: Side, direction: Direction) {
  const sides = direction === 'request' ? [consumer, server] : [server, consumer];
  const [from, to] = sides.map(({ contract, endpoint }) => standaloneBodyOf(contract, endpoint, direction));
  return from === undefined || to === undefined
    ? undefined
    : { from: compiledOnUse(from), to: compiledOnUse(to) };
}

function mapBody(
  consumer: Side,
  server: Side,
  direction: Direction,
  changes: readonly Change[],
  chance: SeededRandom,
): BodyMapping | undefined {
  try {
    const ends = endsOf(consumer, server, direction);
    if (!ends) return undefined;
    const { mapping, open } = learnFromSchemas(ends.from, ends.to);
    const sample = sampleOf(chance, ends.from.definition, consumer.endpoint.name);
    const rules = compactJson(withoutNeedlessGuesses(mapping.definition));
    return {
      mapping: rules,
      basis: digest(rules),
      open: gathered([...open, ...gapsIn(mapping.definition)], changes),
      sample: sample === undefined ? undefined : compactJson(sample),
    };
  } catch (error) {
    // Its changes are then listed as open, and the other operations still get their mappings.
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}

/** A guess refuses the body. Where the field may be left out, that serves the consumer better, and it is listed as open all the same. */
function withoutNeedlessGuesses(block: Json): Json {
  const isNeedless = (rule: Json) =>
    ['guess', 'source'].every((key) => asObject(rule)?.has(key)) && !asObject(rule)?.has('default');
  const inRule = (rule: Json) =>
    mapChildren(rule, (step, key) => (key === 'each' ? withoutNeedlessGuesses(step) : step));
  return mapChildren(block, (member, key) =>
    key === 'fields' ? (asList(member) ?? []).filter((rule) => !isNeedless(rule)).map(inRule) : member,
  );
}

/** The learner marks a rule as required where its source may be absent or null, and its target may not. */
function gapsIn(block: Json | undefined, above = ''): OpenField[] {
  return (asList(memberOf(block, 'fields')) ?? []).flatMap((rule) => {
    const target = above + (asText(memberOf(rule, 'target')) ?? '');
    const own = asObject(rule)?.has('required')
      ? [{ target, reason: 'an input that has no value for it is refused' }]
      : [];
    return [...own, ...gapsIn(memberOf(rule, 'each'), `${target}[*].`)];
  });
}

/** An object that only one version has is one line, and not one for each field in it. */
function gathered(open: readonly OpenField[], changes: readonly Change[]): OpenField[] {
  const wholes = changes
    .filter(({ message }) => /(was removed|is new, and required)$/.test(message))
    .map(({ path }) => path.replace(/^(request|response\.\w+)\.?/, '').replaceAll('[]', '[*]'));
  const lines = open.map((field) => {
    const whole = wholes.find((path) => field.target.startsWith(`${path}.`));
    return whole === undefined ? field : { target: whole, reason: 'the input has no such object' };
  });
  return [...new Map(lines.map((line) => [line.target, line])).values()];
}
