// Validates an uploaded spec, and summarises its endpoints.
import { createHash } from 'node:crypto';
import { SqoinError, messageOf } from '../../foundation/util/errors.js';
import { Document } from '../../foundation/json/document.js';
import { asList, asObject, asText, memberAt } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { followReference } from '../../engines/schema/pointer.js';
import { readContract } from '../../engines/schema/contract.js';
import { diffContracts } from '../../engines/schema/diff/diff.js';

export interface SpecOutline {
  /** A hash of the content, which is the same whether the spec was written in JSON or YAML. */
  digest: string;
  title: string | undefined;
  base_path: string;
  endpoints: { name: string; id: string | undefined; summary: string | undefined }[];
}

const MAX_ENDPOINTS = 5000;
const MAX_TEXT = 200;
/** The values of these keywords are data, so a `$ref` inside them is not a reference. */
const DATA = /^(example|examples|default|enum|const|x-.*)$/;
/** The keys under these keywords are names chosen by the author, such as a property called `default`. */
const NAMED = /^(properties|schemas|definitions|\$defs|responses|parameters|headers)$/;

/** Returns the outline, and the spec as the compact JSON in which it is stored. */
export function outlineOf(text: string, name = 'schema'): { outline: SpecOutline; json: string } {
  const source = parse(text, name);
  const contract = readContract(source, name);
  const { document, basePath, endpoints } = contract;
  if (endpoints.length === 0) throw new SqoinError('INVALID_SPEC', 'the schema has no endpoints');
  if (endpoints.length > MAX_ENDPOINTS)
    throw new SqoinError('SPEC_TOO_LARGE', `a schema may have ${MAX_ENDPOINTS} endpoints`);
  checkReferences(document, document);
  // Reject a spec that cannot be diffed, because it would block the publication of every later version.
  diffContracts(contract, contract);
  const outline = {
    digest: createHash('sha256')
      .update(compactJson(source, { sortKeys: true }))
      .digest('hex'),
    title: asText(memberAt(document, 'info', 'title'))?.slice(0, MAX_TEXT),
    base_path: basePath,
    endpoints: endpoints.map(({ name, id, summary }) => ({ name, id, summary: summary?.slice(0, MAX_TEXT) })),
  };
  return { outline, json: compactJson(source) };
}

function parse(text: string, name: string): Json {
  try {
    return Document.parse(
      text,
      name.includes('.') ? name : `${name}.${/^\s*\{\s*"/.test(text) ? 'json' : 'yaml'}`,
    ).value;
  } catch (cause) {
    throw new SqoinError('INVALID_SPEC', messageOf(cause), { cause });
  }
}

function checkReferences(document: Json, value: Json, hasNames = false): void {
  for (const item of asList(value) ?? []) checkReferences(document, item);
  for (const [key, member] of asObject(value) ?? []) {
    const reference = key === '$ref' ? asText(member) : undefined;
    if (reference !== undefined) followReference(document, reference);
    else if (hasNames || !DATA.test(key)) checkReferences(document, member, !hasNames && NAMED.test(key));
  }
}
