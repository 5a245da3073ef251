import { KEY_CASES, toKeyCase, type KeyCase } from '../../../foundation/json/key-case.js';
import { open, openAll, parseJson } from '../../../foundation/json/parse.js';
import { JsonError } from '../../../foundation/json/scan.js';
import type { Json, JsonObject } from '../../../foundation/json/value.js';
import { compactJson } from '../../../foundation/json/write.js';
import { MappingRefusal, locate } from '../errors.js';
import { FLAG } from '../grammar.js';
import type { Run } from '../scope.js';
import { expected, type StepDefinition } from './step.js';

/** Renames the keys of a value at every depth. */
export function changeKeyCase(value: Json, keyCase: KeyCase, run: Run): Json {
  const opened = open(value);
  if (!Array.isArray(opened) && !(opened instanceof Map)) return value;
  run.spend(Array.isArray(opened) ? opened.length : opened.size * 4);
  if (Array.isArray(opened)) return opened.map((item) => changeKeyCase(item, keyCase, run));
  const renamed: JsonObject = new Map();
  for (const [key, child] of opened) {
    const name = toKeyCase(key, keyCase);
    if (renamed.has(name))
      throw new MappingRefusal(`another key has the same name in ${keyCase}`).within([key]);
    try {
      renamed.set(name, changeKeyCase(child, keyCase, run));
    } catch (error) {
      throw locate(error, [key]);
    }
  }
  return renamed;
}

export const keyCase: StepDefinition = {
  reference:
    'renames all keys inside to camelCase, PascalCase, snake_case, kebab-case, UPPER_CASE or lowercase.',
  argument: { enum: KEY_CASES },
  compile(argument) {
    const chosen = argument.choice(KEY_CASES);
    return (value, { run }) => changeKeyCase(openAll(value), chosen, run);
  },
};

export const parse: StepDefinition = {
  reference: 'true reads a string as JSON.',
  argument: FLAG,
  replacesValue: true,
  compile(argument) {
    if (!argument.flag()) return undefined;
    return (value, { run }) => {
      const text = open(value);
      if (typeof text !== 'string') throw expected('a string', value);
      run.spend(text.length >> 4);
      try {
        return parseJson(text);
      } catch (error) {
        throw error instanceof JsonError
          ? new MappingRefusal(`the string is not JSON: ${error.message}`)
          : error;
      }
    };
  },
};

export const stringify: StepDefinition = {
  reference: 'true writes the value as a string of JSON.',
  argument: FLAG,
  compile(argument) {
    if (!argument.flag()) return undefined;
    return (value, { run }) => {
      const text = compactJson(value);
      run.spend(text.length >> 2);
      return text;
    };
  },
};
