import type { Ajv, Options, ValidateFunction } from 'ajv';
import { asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { lazily } from '../../foundation/util/lazily.js';
import { withDispatch } from './dispatch.js';
import { addExactKeywords, toPlainSchema, validateExactly } from './exact-keywords.js';
import { mapSubschemas } from './keywords.js';
import { compilePattern } from './patterns.js';

const DIALECTS = {
  '07': lazily('ajv'),
  '2019': lazily('ajv/dist/2019.js'),
  '2020': lazily('ajv/dist/2020.js'),
};
export type Draft = keyof typeof DIALECTS;

const formats = lazily('ajv-formats') as () => (ajv: Ajv) => Ajv;

// Real schemas carry vendor keywords and formats, which are ignored. Validation stops at the first error,
// since collecting all of them in a hostile body costs without bound.
const OPTIONS: Options = { strict: false, logger: false, ownProperties: true, validateSchema: false };

/** The id under which the parts of one schema find its definitions. */
const SHARED = 'definitions';

function regExp(text: string) {
  const pattern = compilePattern(text);
  if (!pattern)
    throw new Error(`the pattern ${JSON.stringify(text.slice(0, 200))} is not a regular expression`);
  // Ajv tells patterns apart by their text.
  return { test: (value: string) => pattern.test(value), toString: () => text };
}
regExp.code = 'compilePattern';

/** Creates an Ajv for one JSON Schema dialect, with the standard formats added. */
export function newValidator(dialect: Draft, options: Options = {}): Ajv {
  const Validator = DIALECTS[dialect]() as typeof Ajv;
  return formats()(new Validator({ ...OPTIONS, code: { regExp }, ...options }));
}

/** Validates values against any part of an extracted schema. It compiles only the parts that it is asked about. */
export function subschemaValidator(root: Json): (node: Json, value: Json) => boolean {
  const ajv = addExactKeywords(newValidator('2020', { meta: false, inlineRefs: false }));
  const definitions = new Map([['$defs', asObject(root)?.get('$defs') ?? new Map<string, Json>()]]);
  ajv.addSchema(toPlainSchema(withDispatch(definitions)) as object, SHARED);
  const compiled = new Map<Json, ValidateFunction>();
  return (node, value) => {
    let validate = compiled.get(node);
    if (!validate) {
      const part = withSharedDefinitions(withDispatch(root, withoutDefinitions(node)));
      compiled.set(node, (validate = ajv.compile(toPlainSchema(part) as object)));
    }
    return validateExactly(validate, value);
  };
}

function withoutDefinitions(node: Json): Json {
  const members = asObject(node);
  return members ? new Map([...members].filter(([key]) => key !== '$defs' && key !== '$schema')) : node;
}

function withSharedDefinitions(node: Json): Json {
  const members = asObject(node);
  if (!members) return node;
  const reference = asText(members.get('$ref'));
  const result = mapSubschemas(members, withSharedDefinitions);
  return reference === undefined ? result : result.set('$ref', SHARED + reference);
}
