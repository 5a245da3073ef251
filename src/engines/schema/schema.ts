import type { Ajv, ErrorObject, KeywordDefinition, Options, ValidateFunction } from 'ajv';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import { fromPlain, toPlain } from '../../foundation/json/convert.js';
import { digest } from '../../foundation/json/digest.js';
import { formatPath, type Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { newValidator } from './validators.js';

/** A compiled JSON Schema. */
export interface Schema {
  /** A digest of the definition, which ignores white space and the order of keys. */
  readonly version: string;
  readonly definition: Json;
  /** Describes what is wrong with a value, or returns undefined if the value is valid. A partial value may lack required fields. */
  violation(value: Json, isPartial?: boolean): string | undefined;
}

// Real schemas carry vendor keywords and formats, which are ignored. Validation stops at the first error,
// since collecting all of them in a hostile body costs without bound.
const OPTIONS: Options = { strict: false, logger: false, ownProperties: true, validateSchema: false };

/** Replaces Ajv's `uniqueItems`, which compares every pair of elements and so takes quadratic time. */
const UNIQUE_ITEMS: KeywordDefinition = {
  keyword: 'uniqueItems',
  type: 'array',
  schemaType: 'boolean',
  errors: false,
  error: { message: 'must NOT have duplicate items' },
  validate: (isUnique: boolean, items: unknown[]) =>
    !isUnique ||
    new Set(items.map((item) => compactJson(fromPlain(item), { sortKeys: true }))).size === items.length,
};

type Draft = Parameters<typeof newValidator>[0];

/** Compiling a meta-schema takes tens of milliseconds, so one validator for each draft checks all schemas. */
const checkers: Partial<Record<Draft, Ajv>> = {};

export function compileSchema(definition: Json): Schema {
  const plain = toPlain(definition);
  if (typeof plain !== 'boolean' && (typeof plain !== 'object' || plain === null || Array.isArray(plain))) {
    throw new SqoinError('INVALID_SCHEMA', 'a JSON Schema is an object');
  }
  const { $schema: dialect, ...rest } = typeof plain === 'boolean' ? {} : (plain as Record<string, unknown>);
  const schema = typeof plain === 'boolean' ? plain : rest;
  const draft = draftOf(typeof dialect === 'string' ? dialect : '', compactJson(definition));
  const checker = (checkers[draft] ??= validatorFor(draft));
  try {
    if (!checker.validateSchema(schema))
      throw new Error(checker.errorsText(checker.errors?.slice(0, 1), { dataVar: '#' }));
    const validate = validatorFor(draft).compile(schema);
    if ('$async' in validate) throw new Error('$async is not supported');
    let lenient: ValidateFunction | undefined;
    return {
      version: digest(compactJson(definition, { sortKeys: true })),
      definition,
      violation(value, isPartial) {
        const data = toPlain(value);
        if (validate(data)) return undefined;
        if (!isPartial) return explain(validate.errors?.at(-1));
        lenient ??= validatorFor(draft).removeKeyword('required').compile(schema);
        const error = lenient(data) ? undefined : lenient.errors?.at(-1);
        // Without `required`, several branches of a `oneOf` may fit.
        return error && !error.params.passingSchemas ? explain(error) : undefined;
      },
    };
  } catch (cause) {
    throw new SqoinError('INVALID_SCHEMA', `not a usable JSON Schema: ${messageOf(cause)}`, { cause });
  }
}

function validatorFor(draft: Draft): Ajv {
  const validator = newValidator(draft, OPTIONS);
  validator.removeKeyword('uniqueItems').addKeyword(UNIQUE_ITEMS);
  return validator;
}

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
