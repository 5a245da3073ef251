import { asList } from '../../../foundation/json/parse.js';
import { describeKind, type Json } from '../../../foundation/json/value.js';
import type { Expression } from '../cel/expression.js';
import { MappingRefusal } from '../errors.js';
import type { Grammar } from '../grammar.js';
import type { Path } from '../path.js';
import type { RuleScope } from '../scope.js';
import type { Syntax } from '../syntax.js';

/** Changes a rule's value on its way to the target. Undefined makes the target absent. */
export type Transform = (value: Json, scope: RuleScope) => Json | undefined;

/** Compiles the parts that rules and steps share, and records what the mapping reads and its literals. */
export interface Compiler {
  source(syntax: Syntax): Path;
  expression(syntax: Syntax): Expression;
  literal(syntax: Syntax): Json;
  nested(syntax: Syntax): (scope: RuleScope) => Json;
  /** The mapping in whose `fields` the rule that is being compiled stands. */
  enclosing(): (scope: RuleScope) => Json;
}

/** An operator of the mapping language, such as `scale`. To add one, write a definition and list it in index.ts. */
export interface StepDefinition {
  /** Explains the step to a model, and to a person in an editor. It is printed after `"name": `. */
  reference: string;
  /** The form of its argument. `NESTED_MAPPING` also makes the tools that walk a mapping descend into it. */
  argument: Grammar;
  /** Other keys of the rule that only this step reads, as `values` reads `unlisted`. */
  options?: Record<string, Grammar>;
  /** By default a null value bypasses the step. */
  receivesNull?: boolean;
  /** The step can yield an object other than its input, so the paths in a later nested mapping are not the source's. */
  replacesValue?: boolean;
  /** Its nested mapping reads the value itself, not its elements, so the input must have the fields that it reads. */
  mapsValue?: boolean;
  /** Checks the argument and returns the transform, or undefined if the step is switched off (`wrap: false`). */
  compile(argument: Syntax, compiler: Compiler, rule: ReadonlyMap<string, Syntax>): Transform | undefined;
}

export function expected(what: string, value: Json): MappingRefusal {
  return new MappingRefusal(`expected ${what}, found ${describeKind(value)}`);
}

export function requireList(value: Json, scope: RuleScope): Json[] {
  const items = asList(value);
  if (!items) throw expected('a list', value);
  scope.run.spend(items.length);
  return items;
}
