// Narrows a question for the model to the fields that a draft left open, and merges its rules back into the draft.
import { mapChildren } from '../../foundation/json/convert.js';
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import { formatPath, type Json } from '../../foundation/json/value.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import { InvalidMapping } from '../mapping/errors.js';
import { EVERY, parsePath, type PathStep } from '../mapping/path.js';
import { Syntax } from '../mapping/syntax.js';
import { nestedMappingOf, rulesOf, type MappingDraft } from './draft.js';

type Steps = readonly PathStep[];

/** A target that the model is asked for. */
export interface Gap {
  /** Such as `lines[*].price`. */
  target: string;
  steps: Steps;
  /** For a target inside a list, the source of that list. The rule reads one of its elements. */
  readsElementOf: Json | undefined;
}

/** The gaps of a draft. Undefined if the model has to write a whole mapping, because nothing or everything is open. */
export function gapsOf(draft: MappingDraft | undefined): Gap[] | undefined {
  const gaps = new Map<string, Gap>();
  for (const { target } of draft?.open ?? []) {
    const { block, lists, rest } = locate(draft?.mapping.definition ?? null, stepsOf(target));
    const own = writablePart(block, rest);
    if (own.length === 0) return undefined;
    const steps = [...lists.flatMap((list): Steps => [...targetOf(list), EVERY]), ...own];
    const readsElementOf = memberOf(lists.at(-1), 'source');
    gaps.set(spell(steps), { target: spell(steps), steps, readsElementOf });
  }
  return gaps.size > 0 ? [...gaps.values()] : undefined;
}

/** The parts of an output document that the gaps must fill. */
export const narrowValue = (value: Json, gaps: readonly Gap[]): Json => valueAlong(value, pathsOf(gaps));

/** The parts of a target schema that describe the gaps. References and combinations are left whole. */
export const narrowSchema = (schema: Json, gaps: readonly Gap[]): Json => schemaAlong(schema, pathsOf(gaps));

const pathsOf = (gaps: readonly Gap[]): Steps[] => gaps.map(({ steps }) => steps);

function valueAlong(value: Json, paths: readonly Steps[]): Json {
  if (paths.some(({ length }) => length === 0)) return value;
  const members = asObject(value);
  if (!members) return mapChildren(value, (item) => valueAlong(item, below(paths, EVERY)));
  return narrowMembers(members, paths, valueAlong);
}

function schemaAlong(schema: Json, paths: readonly Steps[]): Json {
  if (paths.some(({ length }) => length === 0) || memberOf(schema, '$ref') !== undefined) return schema;
  return mapChildren(schema, (child, keyword) => {
    if (keyword === 'items') return schemaAlong(child, below(paths, EVERY));
    if (keyword === 'properties') return narrowMembers(asObject(child) ?? new Map(), paths, schemaAlong);
    if (keyword !== 'required') return child;
    return asList(child)?.filter((key) => below(paths, asText(key) ?? '').length > 0) ?? child;
  });
}

/**
 * Puts the model's rules into the draft, in place of the draft's guesses and of its rules for the same targets.
 * `written` is the model's part alone. It is compiled first, so that an error names a position in the reply.
 */
export function fillGaps(
  { mapping: { definition }, open }: MappingDraft,
  reply: Json,
): { written: Mapping; merged: Mapping } {
  const placed = new Syntax(reply)
    .member('fields')
    .items()
    .map(({ value }) => {
      const { lists, rest } = locate(definition, targetOf(value));
      const rule = lists.length > 0 ? insideOf(lists, value, rest) : value;
      return { rule, list: lists.at(-1), steps: rest };
    });
  const rules = placed.map(({ rule }) => rule);
  const written = compileMapping(new Map(asObject(reply)).set('fields', rules));
  const doubts = new Set<string | undefined>(open.map(({ reason }) => reason));

  const fill = (block: Json, list?: Json) => {
    const added = placed.filter((one) => one.list === list);
    const kept = rulesOf(block)
      .filter((rule) => memberOf(rule, 'guess') === undefined)
      .filter((rule) => !added.some(({ steps }) => startsWith(targetOf(rule), containerOf(steps))))
      .map((rule): Json => {
        const each = memberOf(rule, 'each');
        return each === undefined ? rule : new Map(asObject(rule)).set('each', fill(each, rule));
      });
    const expect = [
      ...expectationsOf(block).filter((entry) => !doubts.has(asText(memberOf(entry, 'refuse')))),
      ...(list ? [] : expectationsOf(reply)),
    ];
    const filled = new Map([...(asObject(block) ?? []), ...((list ? undefined : asObject(reply)) ?? [])]);
    filled.set('fields', [...kept, ...added.map(({ rule }) => rule)]).set('expect', expect);
    if (expect.length === 0) filled.delete('expect');
    return filled;
  };
  return { written, merged: compileMapping(fill(definition)) };
}

export const expectationsOf = (block: Json): Json[] => asList(memberOf(block, 'expect')) ?? [];

/** Follows a target into the draft's `each` blocks. `lists` are the rules that it passed through. */
function locate(block: Json, steps: Steps, lists: Json[] = []): { block: Json; lists: Json[]; rest: Steps } {
  const end = steps.indexOf(EVERY);
  const [list, rival] = rulesOf(block).filter(
    (rule) => end !== -1 && startsWith(targetOf(rule), steps.slice(0, end)),
  );
  const each = memberOf(list, 'each');
  const isInside = list && each && !rival && targetOf(list).length === end && end < steps.length - 1;
  return isInside ? locate(each, steps.slice(end + 1), [...lists, list]) : { block, lists, rest: steps };
}

/** Rewrites a rule for the innermost list's `each`. Models tend to spell its source from the top, like its target. */
function insideOf(lists: readonly Json[], rule: Json, target: Steps): Json {
  const moved = new Map(asObject(rule)).set('target', spell(target));
  const element = lists.flatMap((list): Steps => [...stepsOf(memberOf(list, 'source') ?? null), EVERY]);
  const source = stepsOf(moved.get('source') ?? null);
  return startsWith(source, element)
    ? moved.set('source', spell(source.slice(element.length)) || '$')
    : moved;
}

/** A rule cannot write into part of a list, or of another rule's nested mapping, so the whole of that is asked for. */
function writablePart(block: Json, steps: Steps): Steps {
  const holder = rulesOf(block).find((rule) => nestedMappingOf(rule) && startsWith(steps, targetOf(rule)));
  return containerOf(holder ? targetOf(holder) : steps);
}

/** The keys of a path up to its first list: `a.b` for `a.b[0].c`. */
function containerOf(steps: Steps): Steps {
  const end = steps.findIndex((step) => typeof step !== 'string');
  return end === -1 ? steps : steps.slice(0, end);
}

function narrowMembers(
  members: ReadonlyMap<string, Json>,
  paths: readonly Steps[],
  narrow: (child: Json, paths: readonly Steps[]) => Json,
): Json {
  const onPath = [...members].filter(([key]) => below(paths, key).length > 0);
  return new Map(onPath.map(([key, child]) => [key, narrow(child, below(paths, key))]));
}

const below = (paths: readonly Steps[], step: PathStep): Steps[] =>
  paths.filter(([first]) => first === step).map((steps) => steps.slice(1));

const startsWith = (steps: Steps, prefix: Steps): boolean =>
  prefix.every((step, index) => steps[index] === step);

const targetOf = (rule: Json): Steps => stepsOf(memberOf(rule, 'target') ?? null);

/** What is not a path counts as the whole output. The compiler reports it later, with its position. */
function stepsOf(target: Json): Steps {
  try {
    return parsePath(new Syntax(target)).steps;
  } catch (error) {
    if (error instanceof InvalidMapping) return [];
    throw error;
  }
}

function spell(steps: Steps): string {
  const spelled = steps.map((step) => {
    if (typeof step === 'symbol') return step === EVERY ? '[*]' : '[]';
    if (typeof step === 'object') return `[${step.keys.join('.')}=${step.text}]`;
    const alone = formatPath([step]);
    return alone.startsWith('[') ? alone : `.${alone}`;
  });
  return spelled.join('').replace(/^\./, '');
}
