// Values, paths, errors and output building. These mirror path.ts, output.ts and errors.ts in mapping/.

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** Thrown when the input cannot be translated. */
export class BridgeError extends Error {
  override readonly name: string = 'BridgeError';
  readonly reason: string;
  readonly code: string;
  /** The position of the problem in the input. */
  readonly path: readonly (string | number)[];
  constructor(reason: string, code = 'MAPPING_REFUSED', path: readonly (string | number)[] = []) {
    const steps = path.map((step) =>
      typeof step === 'string' && /^[\w-]+$/.test(step) ? '.' + step : '[' + JSON.stringify(step) + ']',
    );
    super(steps.length === 0 ? reason : steps.join('').replace(/^\./, '') + ': ' + reason);
    this.reason = reason;
    this.code = code;
    this.path = path;
  }
}

/** A number kept as text, so that nothing rounds it. */
export class Numeral {
  readonly text: string;
  constructor(text: string) {
    this.text = text;
  }
}

/** JSON while it is being mapped. Objects are Maps, which keep key order and treat __proto__ as any other key. */
export type Value = null | boolean | string | Numeral | Value[] | Map<string, Value>;

export type Scope = { value: Value; root: Value; index: Numeral | undefined };

export type Place = readonly (string | number)[];

export type Step = string | number | symbol;

/** A path step that selects the first list element whose member `key` has the value `text`. */
export type Selector = { keys: string[]; text: string };

export const EVERY = Symbol('[*]');

export const APPEND = Symbol('[]');

/** Runs `work`, and prefixes the path of any BridgeError that it throws with `place`. */
export function within<T>(place: Place, work: (moveTo: (place: Place) => void) => T): T {
  try {
    return work((other) => (place = other));
  } catch (error) {
    throw error instanceof BridgeError ? new BridgeError(error.reason, error.code, [...place, ...error.path]) : error;
  }
}

export function kindOf(value: Value | undefined): string {
  if (value === undefined) return 'absent';
  if (value === null) return 'null';
  return value instanceof Numeral ? 'number' : Array.isArray(value) ? 'array' : typeof value;
}

export function describeKind(value: Value | undefined): string {
  const kind = kindOf(value);
  if (value === undefined || value === null) return kind;
  return kind === 'array' ? 'a list' : kind === 'object' ? 'an object' : 'a ' + kind;
}

export function expected(what: string, value: Value): BridgeError {
  return new BridgeError('expected ' + what + ', found ' + describeKind(value));
}

export function needObject(value: Value): Map<string, Value> {
  if (value instanceof Map) return value;
  throw expected('an object', value);
}

export function needList(value: Value): Value[] {
  if (Array.isArray(value)) return value;
  throw expected('a list', value);
}

export function textOf(value: Value | undefined): string | undefined {
  if (value instanceof Numeral) return value.text;
  return typeof value === 'string' || typeof value === 'boolean' ? String(value) : undefined;
}

export function read(value: Value | undefined, steps: readonly (Step | Selector)[]): Value | undefined {
  const [step, ...rest] = steps;
  if (step === undefined) return value;
  if (typeof step === 'string') return value instanceof Map ? read(value.get(step), rest) : undefined;
  if (!Array.isArray(value)) return undefined;
  if (typeof step === 'number') return read(value[step < 0 ? value.length + step : step], rest);
  if (typeof step === 'object') return read(value.find((item) => textOf(read(item, step.keys)) === step.text), rest);
  const found = value.map((item) => read(item, rest)).filter((item): item is Value => item !== undefined);
  return rest.some((later) => typeof later === 'symbol') ? found.flatMap(needList) : found;
}

export type Source = { value: Value | undefined; place: Place; keys?: string[] };

export function firstPresent(sources: Source[], skipsNull: boolean): Source | undefined {
  const present = sources.filter(({ value }) => value !== undefined);
  return present.find(({ value }) => !skipsNull || value !== null) ?? present.pop();
}

export type Write = [target: Step[], value: Value];

/** A field that a rule took from the input, and the top-level output key that it went to. */
export type Move = { from: string[]; to?: string };

/** An output object, which may be changed in place. Any other Map is shared and must be copied first. */
export class Draft extends Map<string, Value> {}

/** Marks where a field was taken, so that a field written under that key keeps the position. */
export const HOLE: Value = new Map();

export function assemble(writes: Write[], kept?: Value): Value {
  let output = kept;
  for (const [target, value] of writes) output = write(output, target, value);
  return output === undefined ? new Map() : seal(output);
}

export function write(container: Value | undefined, [step, ...rest]: Step[], value: Value): Value {
  if (step === undefined) return value;
  const existing = container === HOLE ? null : (container ?? null);
  const mismatch = (needed: string) =>
    new BridgeError('the target needs ' + needed + ' where the output has ' + describeKind(existing));
  if (typeof step === 'string') {
    if (existing !== null && !(existing instanceof Map)) throw mismatch('an object');
    const object = existing instanceof Draft ? existing : new Draft(existing);
    return object.set(step, write(object.get(step), rest, value));
  }
  if (existing !== null && !Array.isArray(existing) && !isEmptied(existing)) throw mismatch('a list');
  const items = Array.isArray(existing) ? [...existing] : [];
  if (step === EVERY) return items.concat(value ?? []);
  const index = typeof step === 'symbol' ? items.length : step < 0 ? items.length + step : step;
  if (index < 0 || index > items.length) {
    throw new BridgeError(`the target [${String(step)}] is outside a list of ${items.length}`);
  }
  items[index] = write(items[index], rest, value);
  return items;
}

/** Whether the value is a hole, or an object whose fields were all taken. */
export function isEmptied(value: Value): boolean {
  return value === HOLE || (value instanceof Draft && value.size > 0 && [...value.values()].every(isEmptied));
}

/** Removes the holes that nothing filled, and the objects that they leave empty. */
export function seal(value: Value): Value {
  if (!(value instanceof Draft)) return value;
  const sealed = new Map<string, Value>();
  for (const [key, child] of value) if (!isEmptied(child)) sealed.set(key, seal(child));
  return sealed;
}

/** The part of the input that no rule took. */
export function remainder(input: Value, moves: Move[]): Value | undefined {
  if (moves.some(({ from }) => from.length === 0)) return undefined;
  if (!(input instanceof Map)) return input;
  const rest = new Draft();
  for (const [key, value] of input) {
    rest.set(key, value);
    for (const { from, to } of moves) if (from[0] === key && to !== undefined && !input.has(to)) rest.set(to, HOLE);
  }
  for (const { from } of moves) markTaken(rest, from);
  return rest;
}

export function markTaken(object: Draft, [key = '', ...below]: string[]): void {
  const child = object.get(key);
  if (child === undefined || child === HOLE) return;
  if (below.length === 0) object.set(key, HOLE);
  else if (child instanceof Map) {
    const draft = new Draft(child);
    object.set(key, draft);
    markTaken(draft, below);
  }
}

export function refuseLeftovers(rest: Value | undefined): void {
  const sealed = seal(rest ?? null);
  const [key] = sealed instanceof Map ? sealed.keys() : [];
  if (key !== undefined) throw new BridgeError('no rule takes this field', 'MAPPING_REFUSED', [key]);
}

export function unexpected(problem: string, reason?: string, place?: Place): BridgeError {
  return new BridgeError(reason === undefined ? problem : problem + ': ' + reason, 'UNEXPECTED_INPUT', place);
}

/** One entry of `expect`. Each of `values` is JSON text. */
export type Expectation = { types?: string[]; values?: string[]; keys?: string[] };

export function expectValue(value: Value | undefined, { types, values, keys }: Expectation, reason?: string): void {
  if (types && !types.includes(kindOf(value))) throw unexpected('it is ' + describeKind(value), reason);
  if (value === undefined) return;
  const spelled = typeof value === 'string' || value === null ? JSON.stringify(value) : textOf(value);
  if (values && !values.includes(spelled ?? '')) throw unexpected('this value is not expected', reason);
  const extraKey = keys && value instanceof Map ? [...value.keys()].find((key) => !keys.includes(key)) : undefined;
  if (extraKey !== undefined) throw unexpected('this field is not expected', reason, [extraKey]);
}

export function expectEach(values: Value | undefined, expectation: Expectation, reason?: string): void {
  if (Array.isArray(values)) for (const value of values) expectValue(value, expectation, reason);
}
