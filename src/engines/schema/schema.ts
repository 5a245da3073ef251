import type { Ajv, ErrorObject, ValidateFunction } from 'ajv';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import { toPlain } from '../../foundation/json/convert.js';
import { asObject, asText } from '../../foundation/json/parse.js';
import { formatPath, kindOf, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { withDispatch } from './dispatch.js';
import { addExactKeywords, toPlainSchema, validateExactly } from './exact-keywords.js';
import { newValidator, type Draft } from './validators.js';
import { versionOf } from './version.js';

/** A compiled JSON Schema. */
export interface Schema {
  /** A digest of the definition, which ignores white space and the order of keys. */
  readonly version: string;
  readonly definition: Json;
  /** Describes what is wrong with a value, or returns undefined if the value is valid. A partial value may lack required fields. */
  violation(value: Json, isPartial?: boolean): string | undefined;
}

/** Compiling a meta-schema takes tens of milliseconds, so one validator for each draft checks all schemas. */
const checkers: Partial<Record<Draft, Ajv>> = {};

export function compileSchema(definition: Json, version = versionOf(definition)): Schema {
  const members = asObject(definition);
  if (!members && kindOf(definition) !== 'boolean')
    throw new SqoinError('INVALID_SCHEMA', 'a JSON Schema is an object');
  const text = compactJson(definition);
  const draft = draftOf(asText(members?.get('$schema')) ?? '', text);
  const checker = (checkers[draft] ??= addExactKeywords(newValidator(draft)));
  try {
    const stated = members ? new Map([...members].filter(([key]) => key !== '$schema')) : definition;
    if (!checker.validateSchema(toPlain(stated) as object))
      throw new Error(checker.errorsText(checker.errors?.slice(0, 1), { dataVar: '#' }));
    const mayDispatch = text.includes('"discriminator"');
    const schema = toPlainSchema(mayDispatch ? withDispatch(stated) : stated) as object;
    const validator = () => addExactKeywords(newValidator(draft));
    const validate = validator().compile(schema);
    if ('$async' in validate) throw new Error('$async is not supported');
    let lenient: ValidateFunction | undefined;
    let undispatched: ValidateFunction | undefined;
    /** OpenAPI does not let a discriminator refuse a value that the rest of the schema accepts. */
    const fitsWithoutDispatch = (value: Json, data: unknown): boolean => {
      undispatched ??= validator().compile(toPlainSchema(stated) as object);
      try {
        return validateExactly(undispatched, value, data);
      } catch (error) {
        // Without dispatch, a parent that lists its subtypes includes itself.
        if (error instanceof SqoinError) return false;
        throw error;
      }
    };
    return {
      version,
      definition,
      violation(value, isPartial) {
        const data = toPlain(value);
        if (validateExactly(validate, value, data)) return undefined;
        if (mayDispatch && fitsWithoutDispatch(value, data)) return undefined;
        if (!isPartial) return explain(causeIn(validate));
        lenient ??= validator().removeKeyword('required').compile(schema);
        const error = validateExactly(lenient, value, data) ? undefined : causeIn(lenient);
        // Without `required`, several branches of a `oneOf` may fit.
        return error && !error.params.passingSchemas ? explain(error) : undefined;
      },
    };
  } catch (cause) {
    throw new SqoinError('INVALID_SCHEMA', `not a usable JSON Schema: ${messageOf(cause)}`, { cause });
  }
}

/** The error of an `if` says only that a branch failed. The one before it says why. */
const causeIn = ({ errors }: ValidateFunction) => errors?.findLast(({ keyword }) => keyword !== 'if');

function draftOf(dialect: string, text: string): Draft {
  if (dialect.includes('2019-09')) return '2019';
  // With no `$schema`, only a list under `items` needs the older draft.
  const isOlder = dialect === '' ? text.includes('"items":[') : !dialect.includes('2020-12');
  return isOlder ? '07' : '2020';
}

function explain(error: ErrorObject | undefined): string {
  const steps = (error?.instancePath ?? '').split('/').slice(1);
  const path = steps.map((step) =>
    /^\d+$/.test(step) ? Number(step) : step.replace(/~1/g, '/').replace(/~0/g, '~'),
  );
  const extra: unknown = error?.params.additionalProperty;
  if (typeof extra === 'string') return `${formatPath([...path, extra])} is not allowed`;
  return `${formatPath(path)} ${error?.message ?? 'is not valid'}`;
}
