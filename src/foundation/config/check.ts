import type { z } from 'zod';
import { SqoinError } from '../util/errors.js';
import type { Document } from '../json/document.js';
import { unknownKey } from '../util/suggest.js';
import { toPlain } from '../json/convert.js';
import { asObject } from '../json/parse.js';
import type { JsonPath } from '../json/value.js';

const MAX_REPORTED_MISTAKES = 10;

/** Checks settings, and names each mistake by its place in the document that they came from. */
export function checkSettings<Schema extends z.ZodType>(
  schema: Schema,
  document: Document,
  settings = toPlain(document.value),
): z.output<Schema> {
  const result = schema.safeParse(settings, { reportInput: true });
  if (result.success) return result.data;
  const mistakes = result.error.issues.flatMap((issue) => describeIssue(issue, document, schema));
  throw new SqoinError('INVALID_CONFIG', mistakes.slice(0, MAX_REPORTED_MISTAKES).join('\n'));
}

function describeIssue(issue: z.core.$ZodIssue, document: Document, schema: z.ZodType): string[] {
  const path = issue.path as JsonPath;
  if (issue.code === 'unrecognized_keys') {
    const known = knownKeys(schema, path);
    return issue.keys.map((key) => document.at(...path, key).describe(unknownKey(key, known)));
  }
  const key = path.at(-1);
  const isMissing =
    typeof key === 'string' && asObject(document.at(...path.slice(0, -1)).value)?.has(key) === false;
  const cause = issue.code === 'invalid_key' ? issue.issues[0] : issue;
  const problem = (cause ?? issue).message.replace(/^(Invalid (input|option|string)|Too (small|big)): /, '');
  return [document.at(...path).describe(isMissing ? 'this key is required' : problem)];
}

interface SchemaNode {
  properties?: Record<string, SchemaNode>;
  items?: SchemaNode;
  additionalProperties?: SchemaNode;
}

function knownKeys(schema: z.ZodType, path: JsonPath): string[] {
  let node = schema.toJSONSchema({ unrepresentable: 'any' }) as SchemaNode | undefined;
  for (const step of path) node = node?.properties?.[step] ?? node?.items ?? node?.additionalProperties;
  return Object.keys(node?.properties ?? {});
}
