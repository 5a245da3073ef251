// Finds the data in an input that a mapping neither reads, keeps nor lists as dropped. The mapping's paths are built
// once into a tree. A search walks that tree beside the input, and never opens a value that is accounted for as a whole.
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { kindOf, type Json, type JsonPath } from '../../foundation/json/value.js';
import { hasStep, readsUnder, sourcesOf } from './entry.js';
import { EVERY, isSelected, parsePath, type Path, type PathStep, type Selector } from './path.js';
import type { Syntax } from './syntax.js';

/** What a mapping accounts for at one position of its input. */
class Coverage {
  isWhole = false;
  /** A plain value here is accounted for, but the members of an object or a list are not. */
  isTested = false;
  readonly keys = new Map<string, Coverage>();
  /** Applies to the keys that `keys` does not list. */
  otherKeys: Coverage | undefined;
  readonly elements = new Map<number | Selector | typeof EVERY, Coverage>();
  /** More coverage of the same position, such as that of a nested mapping. A recursive mapping makes a cycle. */
  readonly links: Coverage[] = [];
  private closure: Coverage[] | undefined;

  at(steps: readonly PathStep[]): Coverage {
    return steps.reduce<Coverage>((parent, step) => {
      const key = typeof step === 'symbol' ? EVERY : step;
      const children: Map<typeof key, Coverage> = typeof key === 'string' ? parent.keys : parent.elements;
      const child = children.get(key) ?? new Coverage();
      children.set(key, child);
      return child;
    }, this);
  }

  link(other = new Coverage()): Coverage {
    this.links.push(other);
    return other;
  }

  get withLinks(): Coverage[] {
    if (!this.closure) {
      const all = new Set<Coverage>([this]);
      for (const one of all) for (const link of one.links) all.add(link);
      this.closure = [...all];
    }
    return this.closure;
  }
}

const WHOLE = Object.assign(new Coverage(), { isWhole: true });

export interface UnaccountedOptions {
  /** In a partial document, null and empty values count as data too, because they clear a field. */
  partial?: boolean;
  /** The search stops after this many paths. */
  limit?: number;
}

export type UnaccountedFinder = (input: Json, options?: UnaccountedOptions) => JsonPath[];

const DEFAULT_LIMIT = 20;

export function compileCoverage(definition: Syntax): UnaccountedFinder {
  const root = new Coverage();
  coverBlock(definition, root, root);
  return (input, { partial = false, limit = DEFAULT_LIMIT } = {}) => {
    const found: JsonPath[] = [];
    const path: (string | number)[] = [];
    const visit = (value: Json, covers: readonly Coverage[]): void => {
      if (found.length >= limit || covers.some(({ isWhole }) => isWhole)) return;
      const kind = kindOf(value);
      if (covers.length === 0 || (kind !== 'object' && kind !== 'array')) {
        if (!covers.some(({ isTested }) => isTested) && (partial || carriesData(value)))
          found.push([...path]);
        return;
      }
      const items = asList(value);
      const picks = items ? picksOf(items, covers) : [];
      for (const [step, child] of items?.entries() ?? asObject(value) ?? []) {
        const inner: Coverage[] = [];
        if (typeof step === 'string') {
          for (const { keys, otherKeys } of covers)
            inner.push(...((keys.get(step) ?? otherKeys)?.withLinks ?? []));
        } else {
          for (const [index, cover] of picks)
            if (index === EVERY || index === step) inner.push(...cover.withLinks);
        }
        path.push(step);
        // Links can reach one node twice, and in a recursive mapping the repeats would double at each level.
        visit(child, inner.length > 2 ? [...new Set(inner)] : inner);
        path.pop();
      }
    };
    visit(input, root.withLinks);
    return found;
  };
}

/** Resolves negative indexes and selectors to positions in this list. */
function picksOf(items: readonly Json[], covers: readonly Coverage[]): [number | typeof EVERY, Coverage][] {
  return covers.flatMap(({ elements }) =>
    [...elements].map(([step, cover]): [number | typeof EVERY, Coverage] => {
      if (typeof step === 'object') return [items.findIndex((item) => isSelected(item, step)), cover];
      return [step !== EVERY && step < 0 ? items.length + step : step, cover];
    }),
  );
}

/** Null, the empty string and containers that hold nothing else carry no data. `false` and `0` do. */
function carriesData(value: Json): boolean {
  const children = asList(value) ?? asObject(value)?.values();
  return children ? [...children].some(carriesData) : Boolean(asText(value));
}

function coverBlock(block: Syntax, here: Coverage, root: Coverage): void {
  const rules = block.itemsAt('fields');
  const dropped = block.itemsAt('drop').map(parsePath);
  for (const { steps } of [...dropped, ...block.itemsAt('ignore').map(parsePath)])
    here.at(steps).isWhole = true;
  for (const rule of rules) coverRule(rule, here, root);
  if (asText(block.members().get('others')?.value) !== 'keep') return;
  const consumed = [...dropped, ...rules.flatMap(sourcesOf)].flatMap(({ origin, steps }) =>
    origin === 'here' && steps.every((step) => typeof step === 'string') ? [steps] : [],
  );
  here.link(everythingBut(consumed));
}

/** The coverage of `others: keep`. A consumed field is covered only as far as its rule reads it. */
function everythingBut(paths: readonly (readonly string[])[]): Coverage {
  const kept = new Coverage();
  if (paths.some(({ length }) => length === 0)) return kept;
  Object.assign(kept, { isWhole: paths.length === 0, isTested: true, otherKeys: WHOLE });
  kept.elements.set(EVERY, WHOLE);
  const tails = new Map<string, string[][]>();
  for (const [key = '', ...rest] of paths) tails.set(key, [...(tails.get(key) ?? []), rest]);
  for (const [key, below] of tails) kept.keys.set(key, everythingBut(below));
  return kept;
}

function coverRule(rule: Syntax, block: Coverage, root: Coverage): void {
  const members = rule.members();
  // The query, headers and so on are outside the body, so what is read there covers nothing.
  const locate = ({ origin, steps }: Path, here: Coverage) =>
    (origin === 'here' ? here : origin === 'root' ? root : new Coverage()).at(steps);
  const coverTests = (here: Coverage, ...keys: string[]) => {
    for (const { origin, keys: steps } of readsUnder(rule, ...keys))
      locate({ origin, steps }, here).isTested = true;
  };
  coverTests(block, 'when', 'unless');
  for (const { origin, keys: steps, isPresenceTest } of readsUnder(rule, 'expr'))
    locate({ origin, steps }, block)[isPresenceTest ? 'isTested' : 'isWhole'] = true;

  // `value` follows the rule's value through its steps, in the order in which they run.
  let value = new Coverage();
  for (const source of sourcesOf(rule)) {
    // A selector reads the member by which it selects.
    source.steps.forEach((step, at) => {
      if (typeof step === 'object')
        locate({ ...source, steps: source.steps.slice(0, at + 1) }, block).at(step.keys).isTested = true;
    });
    const isProjection = source.steps.includes(EVERY);
    locate(source, block).link(isProjection ? value.at([EVERY]) : value);
  }
  if (hasStep(rule, 'parse')) value.isWhole = true;
  const toList = members.get('toList');
  const object = value;
  if (toList) value = new Coverage();
  const entry = toList && value.at([EVERY]);
  if (hasStep(rule, 'wrap')) value.link(value.at([EVERY]));
  if (hasStep(rule, 'flatten')) value.at([EVERY]).link(value);
  if (members.has('filter')) coverTests(value.at([EVERY]), 'filter');

  const [each, pick, nested, toObject] = ['each', 'pick', 'with', 'toObject'].map((name) =>
    members.get(name),
  );
  const hasOwnPositions = ['toList', 'wrap', 'flatten', 'filter'].some((name) => hasStep(rule, name));
  const isProjected = sourcesOf(rule).some(({ steps }) => steps.includes(EVERY));
  if (each ?? pick)
    value = value.at([pick && !hasOwnPositions && !isProjected ? Number(pick.numberText()) : EVERY]);
  const inner = each ?? nested;
  if (inner) coverBlock(inner, value.link(), root);
  else if (hasStep(rule, 'recurse')) for (const place of [value, value.at([EVERY])]) place.link(block);
  else if (toObject?.members().has('value')) {
    for (const path of toObject.members().values()) locate(parsePath(path), value.at([EVERY])).isWhole = true;
  } else {
    value.isWhole = true;
    value.at([EVERY]).isWhole = true;
  }

  // What the later steps read of each entry that `toList` made is read of each member of the object.
  const name = toList?.members().get('value')?.text();
  for (const one of entry?.withLinks ?? []) {
    const member = name === undefined || one.isWhole ? one : (one.keys.get(name) ?? one.otherKeys);
    if (member) (object.otherKeys ??= new Coverage()).link(member);
  }
}
