import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { kindOf, type JsonObject } from '../../../foundation/json/value.js';
import { holds } from '../cel/expression.js';
import { MappingRefusal, locate } from '../errors.js';
import { readPath } from '../path.js';
import { expected, listOf, type StepDefinition } from './step.js';

export const toList: StepDefinition = (argument) => {
  const valueName = argument.members(['key', 'value']).get('value')?.text();
  const keyName = argument.member('key').text();
  return (value, { run }) => {
    const object = asObject(value);
    if (!object) throw expected('an object', value);
    run.spend(object.size);
    return [...object].map(([key, child]) => {
      const item: JsonObject = new Map([[keyName, key]]);
      if (valueName !== undefined) return item.set(valueName, child);
      const members = asObject(child);
      if (!members) throw expected('an object in each member', child);
      for (const [name, member] of members) if (name !== keyName) item.set(name, member);
      return item;
    });
  };
};

export const wrap: StepDefinition = (argument) =>
  argument.flag() ? (value) => (kindOf(value) === 'array' ? value : [value]) : undefined;

export const flatten: StepDefinition = (argument) => {
  if (!argument.flag()) return undefined;
  return (value, scope) =>
    listOf(value, scope).flatMap((item) => (asList(item) ? listOf(item, scope) : [item]));
};

export const filter: StepDefinition = (argument, compiler) => {
  const condition = compiler.expression(argument);
  return (value, scope) =>
    listOf(value, scope).filter((item, index) => {
      try {
        return holds(condition, { value: item, index, run: scope.run });
      } catch (error) {
        throw locate(error, [index]);
      }
    });
};

export const each: StepDefinition = (argument, compiler) => {
  const apply = compiler.nested(argument);
  return (value, scope) =>
    listOf(value, scope).map((item, index) => {
      try {
        return kindOf(item) === 'null' ? item : apply({ value: item, index, run: scope.run });
      } catch (error) {
        throw locate(error, [index]);
      }
    });
};

export const pick: StepDefinition = (argument) => {
  const index = Number(argument.numberText());
  if (!Number.isInteger(index)) throw argument.invalid('expected a whole number');
  return (value, scope) => listOf(value, scope).at(index);
};

export const withMapping: StepDefinition = (argument, compiler) => {
  const apply = compiler.nested(argument);
  return (value, scope) => apply({ ...scope, value });
};

export const toObject: StepDefinition = (argument, compiler) => {
  const valueSyntax = argument.members(['key', 'value']).get('value');
  const valuePath = valueSyntax && compiler.source(valueSyntax);
  const keyPath = compiler.source(argument.member('key'));
  return (value, scope) => {
    const object: JsonObject = new Map();
    const seen = new Set<string>();
    listOf(value, scope).forEach((item, index) => {
      const itemScope = { value: item, index, run: scope.run };
      const key = asText(readPath(keyPath, itemScope));
      if (key === undefined) throw new MappingRefusal('this element has no key').within([index]);
      if (seen.has(key)) throw new MappingRefusal('an earlier element has the same key').within([index]);
      seen.add(key);
      const member = valuePath ? readPath(valuePath, itemScope) : item;
      if (member !== undefined) object.set(key, member);
    });
    return object;
  };
};
