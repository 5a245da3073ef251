import { asList } from '../../../foundation/json/parse.js';
import { describeKind, type Json } from '../../../foundation/json/value.js';
import type { Expression } from '../cel/expression.js';
import { MappingRefusal } from '../errors.js';
import type { Path } from '../path.js';
import type { Scope } from '../scope.js';
import type { Syntax } from '../syntax.js';

/** Changes a rule's value on its way to the target. Undefined makes the target absent. */
export type Transform = (value: Json, scope: Scope) => Json | undefined;

/** Compiles the parts that rules and steps share, and notes what the whole mapping reads and spells out. */
export interface Compiler {
  source(syntax: Syntax): Path;
  expression(syntax: Syntax): Expression;
  literal(syntax: Syntax): Json;
  nested(syntax: Syntax): (scope: Scope) => Json;
}

/** Checks one key of a rule and returns what it does, or nothing if it is switched off. */
export type StepDefinition = (
  argument: Syntax,
  compiler: Compiler,
  rule: ReadonlyMap<string, Syntax>,
) => Transform | undefined;

export function expected(what: string, value: Json): MappingRefusal {
  return new MappingRefusal(`expected ${what}, found ${describeKind(value)}`);
}

export function listOf(value: Json, scope: Scope): Json[] {
  const items = asList(value);
  if (!items) throw expected('a list', value);
  scope.run.spend(items.length);
  return items;
}
