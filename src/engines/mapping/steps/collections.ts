import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { holds } from '../cel/expression.js';
import { MappingRefusal, locate } from '../errors.js';
import { FLAG, NESTED_MAPPING, TEXT, objectWith } from '../grammar.js';
import { readPath } from '../path.js';
import type { RuleScope } from '../scope.js';
import { expected, requireList, type StepDefinition } from './step.js';

/** Makes a list callback that runs `visit` in the element's scope, and adds the element's index to a refusal. */
function atElement<T>({ run }: RuleScope, visit: (element: RuleScope) => T) {
  return (value: Json, index: number): T => {
    try {
      return visit({ value, index, run });
    } catch (error) {
      throw locate(error, [index]);
    }
  };
}

export const toList: StepDefinition = {
  reference: '{"key": NAME, "value": NAME} turns an object into a list of entries.',
  argument: objectWith({ key: TEXT, value: TEXT }, 'key'),
  replacesValue: true,
  compile(argument) {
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
  },
};

export const wrapInList: StepDefinition = {
  reference: 'true makes a list of one from anything that is not a list.',
  argument: FLAG,
  replacesValue: true,
  compile: (argument) =>
    argument.flag() ? (value) => (kindOf(value) === 'array' ? value : [value]) : undefined,
};

export const flatten: StepDefinition = {
  reference: 'true joins a list of lists.',
  argument: FLAG,
  compile(argument) {
    if (!argument.flag()) return undefined;
    return (value, scope) =>
      requireList(value, scope).flatMap((item) => (asList(item) ? requireList(item, scope) : [item]));
  },
};

export const filter: StepDefinition = {
  reference: 'a CEL condition on each element.',
  argument: TEXT,
  compile(argument, compiler) {
    const condition = compiler.expression(argument);
    return (value, scope) =>
      requireList(value, scope).filter(atElement(scope, (element) => holds(condition, element)));
  },
};

export const each: StepDefinition = {
  reference: 'a mapping, applied to each element of a list.',
  argument: NESTED_MAPPING,
  compile(argument, compiler) {
    const apply = compiler.nested(argument);
    const applyUnlessNull = (element: RuleScope) =>
      kindOf(element.value) === 'null' ? element.value : apply(element);
    return (value, scope) => requireList(value, scope).map(atElement(scope, applyUnlessNull));
  },
};

export const pick: StepDefinition = {
  reference: 'an index; takes that element of a list.',
  argument: { type: 'integer' },
  replacesValue: true,
  compile(argument) {
    const index = Number(argument.numberText());
    if (!Number.isInteger(index)) throw argument.invalid('expected a whole number');
    return (value, scope) => requireList(value, scope).at(index);
  },
};

export const withMapping: StepDefinition = {
  reference: 'a mapping, applied to an object.',
  argument: NESTED_MAPPING,
  mapsValue: true,
  compile(argument, compiler) {
    const apply = compiler.nested(argument);
    return (value, scope) => apply({ ...scope, value });
  },
};

export const recurse: StepDefinition = {
  reference:
    'true applies the mapping that this rule is in to the value, or to each element of a list. For trees.',
  argument: FLAG,
  compile(argument, compiler) {
    if (!argument.flag()) return undefined;
    const apply = compiler.enclosing();
    const applyUnlessNull = (element: RuleScope) =>
      kindOf(element.value) === 'null' ? element.value : apply(element);
    return (value, scope) =>
      kindOf(value) === 'array'
        ? requireList(value, scope).map(atElement(scope, applyUnlessNull))
        : apply({ ...scope, value });
  },
};

export const toObject: StepDefinition = {
  reference: '{"key": PATH, "value": PATH} turns a list into an object.',
  argument: objectWith({ key: TEXT, value: TEXT }, 'key'),
  compile(argument, compiler) {
    const valueSyntax = argument.members(['key', 'value']).get('value');
    const valuePath = valueSyntax && compiler.source(valueSyntax);
    const keyPath = compiler.source(argument.member('key'));
    return (value, scope) => {
      const object: JsonObject = new Map();
      const seen = new Set<string>();
      requireList(value, scope).forEach((item, index) => {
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
  },
};
