import { asList, asObject, asText, memberAt } from '../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../foundation/json/value.js';
import { ENVELOPE_PARTS, type RuleScope } from './scope.js';
import type { Syntax } from './syntax.js';

/** `[*]`: every element. */
export const EVERY = Symbol('[*]');
/** `[]`: a new last element. */
export const APPEND = Symbol('[]');

/** `[type=text]`: the first element whose member at `keys` is spelled `text`. */
export interface Selector {
  readonly keys: readonly string[];
  readonly text: string;
}

export type TargetStep = string | number | typeof EVERY | typeof APPEND;
export type PathStep = TargetStep | Selector;

export const NAMED_ORIGINS = ['root', 'index', ...ENVELOPE_PARTS] as const;
export type Origin = 'here' | (typeof NAMED_ORIGINS)[number];

export interface Path {
  readonly origin: Origin;
  readonly steps: readonly PathStep[];
}

const MAX_STEPS = 32;
const ORIGIN = new RegExp(`^\\$(${NAMED_ORIGINS.join('|')})?(?=$|[.[])`);
const STEP =
  /\.([^.[\]]+)|\[(?:(-?\d{1,9})|("(?:[^"\\]|\\.)*")|([\w$@-]+(?:\.[\w$@-]+)*)=([^[\]"]+)|(\*?))\]/y;

/** Reads `user.tags[0]`, `items[*].id`, `links[rel=self]`, `["a.b"]`, `$`, `$root.id`, `$header.x-tenant` and the like. */
export function parsePath(syntax: Syntax): Path {
  const spelled = syntax.text();
  const prefix = ORIGIN.exec(spelled);
  const origin = (prefix?.[1] ?? 'here') as Origin;
  const rest = prefix ? spelled.slice(prefix[0].length) : spelled.startsWith('[') ? spelled : `.${spelled}`;
  const malformed = () =>
    syntax.invalid('not a path; write it like a.b, a[0].b, a[*].b, a[k=v].b or ["a.b"]');

  const steps: PathStep[] = [];
  for (STEP.lastIndex = 0; STEP.lastIndex < rest.length;) {
    const found = STEP.exec(rest);
    if (!found) throw malformed();
    const [, key, index, quoted, member, text, star] = found;
    if (key !== undefined) steps.push(key);
    else if (index !== undefined) steps.push(Number(index));
    else if (member !== undefined) steps.push({ keys: member.split('.'), text: text ?? '' });
    else if (quoted === undefined) steps.push(star ? EVERY : APPEND);
    else {
      try {
        steps.push(JSON.parse(quoted) as string);
      } catch {
        throw malformed();
      }
    }
  }
  if (steps.length > MAX_STEPS) throw syntax.invalid(`a path has at most ${MAX_STEPS} steps`);
  if (origin === 'header' && typeof steps[0] === 'string') steps[0] = steps[0].toLowerCase();
  return { origin, steps };
}

export function parseSource(syntax: Syntax): Path {
  const path = parsePath(syntax);
  if (path.steps.includes(APPEND)) throw syntax.invalid('[] belongs in a target; [*] reads every element');
  return path;
}

export interface TargetPath extends Path {
  readonly steps: readonly TargetStep[];
}

export function asTarget({ origin, steps }: Path, syntax: Syntax): TargetPath {
  if (!steps.every((step) => typeof step !== 'object')) throw syntax.invalid('[k=v] belongs in a source');
  return { origin, steps };
}

export function readOrigin(origin: Origin, scope: RuleScope): Json | undefined {
  if (origin === 'here') return scope.value;
  if (origin === 'root') return scope.run.root;
  if (origin !== 'index') return scope.run.envelope(origin);
  return scope.index === undefined ? undefined : new JsonNumber(String(scope.index));
}

/** The value at `path`, or undefined when it is absent. */
export function readPath(path: Path, scope: RuleScope): Json | undefined {
  return follow(readOrigin(path.origin, scope), path.steps, 0, scope);
}

export const isSelected = (item: Json, { keys, text }: Selector): boolean =>
  asText(memberAt(item, ...keys)) === text;

function follow(
  value: Json | undefined,
  steps: readonly PathStep[],
  from: number,
  scope: RuleScope,
): Json | undefined {
  for (let position = from; position < steps.length && value !== undefined; position++) {
    const step = steps[position];
    if (typeof step === 'string') value = (value instanceof Map ? value : asObject(value))?.get(step);
    else if (typeof step === 'number') value = asList(value)?.at(step);
    else {
      const items = asList(value);
      scope.run.spend(items?.length ?? 0);
      if (typeof step === 'object') {
        value = items?.find((item) => isSelected(item, step));
        continue;
      }
      const joinsLists = steps.includes(EVERY, position + 1);
      return items?.flatMap((item) => {
        const found = follow(item, steps, position + 1, scope);
        return found === undefined ? [] : joinsLists ? found : [found];
      });
    }
  }
  return value;
}

/** The part of a path that names a single position in the input, for messages: `a.b` for `a.b[*].c`. */
export function inputPathOf(path: Path): (string | number)[] {
  if (path.origin !== 'here') return [];
  const isPlace = (step: PathStep) => typeof step === 'string' || typeof step === 'number';
  const end = path.steps.findIndex((step) => !isPlace(step));
  return path.steps.slice(0, end === -1 ? undefined : end).filter(isPlace);
}
