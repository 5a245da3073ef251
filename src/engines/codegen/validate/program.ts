// What the validator knows of a source file, whatever its language.
/** Stands in a text for a part that is only known at run time. */
export const HOLE = '\0';

/** A variable, where it is used. */
export interface Use {
  name: string;
  scope: Scope;
  at: number;
}

/** `isOpen` if it may have more members than are written there. */
export type Value =
  { text: string } | { members: Map<string, Value>; isOpen: boolean } | Use | { parts: Value[] } | undefined;

export interface Call {
  /** Such as `['axios', 'get']`. */
  callee: string[];
  positional: Value[];
  named: Value;
  line: number;
}

export interface Program {
  calls: Call[];
  /** Every string and identifier, in lower case. */
  words: Set<string>;
  /** The variables that hold a library's client or session. */
  clients: Set<string>;
  syntaxError?: { line: number; message: string; isCertain: boolean };
}

export const emptyProgram = (): Program => ({ calls: [], words: new Set(), clients: new Set() });

export const MAKES_CLIENT = /(^|\.)(axios\.create|ky\.create|got\.extend|(Async)?Client|(Client)?Session)$/;

/** A function's or a block's variables. */
export class Scope {
  readonly bindings = new Map<string, { at: number; value: Value }[]>();
  /** The names that are changed in place, here or further in. */
  readonly changed = new Set<string>();

  constructor(readonly parent?: Scope) {}

  bind(name: string, at: number, value: Value): void {
    const known = this.bindings.get(name) ?? [];
    known.push({ at, value });
    this.bindings.set(name, known);
  }

  change(name: string): void {
    this.changed.add(name);
    this.parent?.change(name);
  }
}

/** In its own scope a variable has its latest value. From further in, only one that never has another is known. */
function lookUp({ name, scope, at }: Use): Value {
  let owner: Scope | undefined = scope;
  while (owner && !owner.bindings.has(name)) owner = owner.parent;
  const bindings = owner?.bindings.get(name) ?? [];
  const { value } =
    (bindings.length === 1 ? bindings[0] : owner === scope && bindings.findLast((one) => one.at <= at)) || {};
  if (!owner?.changed.has(name)) return value;
  // What is changed in place and has a text is a URL, which gains a query.
  return value && 'parts' in value ? { parts: [value, { text: '?' }, undefined] } : undefined;
}

const MAX_STEPS = 200;
const MAX_TEXT = 4000;

/** Looks through variables, and joins the parts of a text. */
export function resolve(value: Value, budget = { steps: MAX_STEPS }): Value {
  if (budget.steps-- <= 0 || !value) return undefined;
  if ('name' in value) return resolve(lookUp(value), budget);
  if (!('parts' in value)) return value;
  const texts = value.parts
    .map((part) => resolve(part, budget))
    .map((part) => (part && 'text' in part ? part.text : HOLE));
  return { text: texts.join('').slice(0, MAX_TEXT) };
}
