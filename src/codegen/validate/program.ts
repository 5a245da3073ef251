// What the validator knows of a source file, whatever its language.
/** Stands in a text for a part that is only known at run time. */
export const HOLE = '\0';

/** `isOpen` if it may have more members than are written there. */
export type Value =
  | { text: string }
  | { members: Map<string, Value>; isOpen: boolean }
  | { name: string }
  | { parts: Value[] }
  | undefined;

export interface Call {
  /** Such as `['axios', 'get']`. */
  callee: string[];
  positional: Value[];
  named: Value;
  line: number;
}

export interface Program {
  calls: Call[];
  /** A name that is bound more than once, or changed, has no known value. */
  constants: Map<string, Value>;
  /** Every string and identifier, in lower case. */
  words: Set<string>;
  syntaxError?: { line: number; message: string };
}

export const emptyProgram = (): Program => ({ calls: [], constants: new Map(), words: new Set() });

export function bind({ constants }: Program, name: string, value: Value): void {
  constants.set(name, constants.has(name) ? undefined : value);
}

const MAX_STEPS = 200;
const MAX_TEXT = 4000;

/** Looks through constants, and joins the parts of a text. */
export function resolve(program: Program, value: Value, budget = { steps: MAX_STEPS }): Value {
  if (budget.steps-- <= 0 || !value) return undefined;
  if ('name' in value) return resolve(program, program.constants.get(value.name), budget);
  if (!('parts' in value)) return value;
  const texts = value.parts
    .map((part) => resolve(program, part, budget))
    .map((part) => (part && 'text' in part ? part.text : HOLE));
  return { text: texts.join('').slice(0, MAX_TEXT) };
}
