// What the validator knows of a source file, whatever its language.
/** Marks the part of a string that is only known at run time, such as `id` in `"/pets/" + id`. */
export const PLACEHOLDER = '\0';

/** A use of a variable. `at` is its offset in the source. */
export interface VariableUse {
  name: string;
  scope: LexicalScope;
  at: number;
}

/** What the source shows of a value, or undefined for nothing. An open object may have more members than listed. */
export type StaticValue =
  | { text: string }
  | { members: Map<string, StaticValue>; isOpen: boolean }
  | VariableUse
  | { parts: StaticValue[] }
  | undefined;

export interface CallSite {
  /** Such as `['axios', 'get']`. */
  callee: string[];
  positional: StaticValue[];
  named: StaticValue;
  line: number;
}

export interface Program {
  calls: CallSite[];
  /** Every string and identifier, in lower case. */
  words: Set<string>;
  /** The variables that hold a library's client or session. */
  clients: Set<string>;
  syntaxError?: { line: number; message: string; isCertain: boolean };
}

export const emptyProgram = (): Program => ({ calls: [], words: new Set(), clients: new Set() });

export const CLIENT_FACTORY = /(^|\.)(axios\.create|ky\.create|got\.extend|(Async)?Client|(Client)?Session)$/;

/** The variables of one function or block. */
export class LexicalScope {
  readonly bindings = new Map<string, { at: number; value: StaticValue }[]>();
  /** The variables that are mutated, in this scope or a nested one. */
  readonly changed = new Set<string>();

  constructor(readonly parent?: LexicalScope) {}

  bind(name: string, at: number, value: StaticValue): void {
    const known = this.bindings.get(name) ?? [];
    known.push({ at, value });
    this.bindings.set(name, known);
  }

  change(name: string): void {
    this.changed.add(name);
    this.parent?.change(name);
  }
}

/** In its own scope a variable has its latest value. In a nested scope it is known only if assigned once. */
function lookUp({ name, scope, at }: VariableUse): StaticValue {
  let owner: LexicalScope | undefined = scope;
  while (owner && !owner.bindings.has(name)) owner = owner.parent;
  const bindings = owner?.bindings.get(name) ?? [];
  const { value } =
    (bindings.length === 1 ? bindings[0] : owner === scope && bindings.findLast((one) => one.at <= at)) || {};
  if (!owner?.changed.has(name)) return value;
  // A mutated variable that was built from text is taken to be a URL that gains a query string.
  return value && 'parts' in value ? { parts: [value, { text: '?' }, undefined] } : undefined;
}

const MAX_STEPS = 200;
const MAX_TEXT = 4000;

/** Replaces variables with their values, and concatenates the parts of a string. */
export function resolve(value: StaticValue, budget = { steps: MAX_STEPS }): StaticValue {
  if (budget.steps-- <= 0 || !value) return undefined;
  if ('name' in value) return resolve(lookUp(value), budget);
  if (!('parts' in value)) return value;
  const texts = value.parts
    .map((part) => resolve(part, budget))
    .map((part) => (part && 'text' in part ? part.text : PLACEHOLDER));
  return { text: texts.join('').slice(0, MAX_TEXT) };
}
