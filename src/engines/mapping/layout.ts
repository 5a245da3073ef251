import { isCollection, isScalar, parseDocument, visit } from 'yaml';
import { parseYaml } from '../../foundation/json/yaml.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Mapping } from './compile.js';

/** A mapping as the text of a file of this name: YAML, or JSON with one rule to a line, which reads well in a diff. */
export function layOut({ definition }: Pick<Mapping, 'definition'>, file = ''): string {
  const json = `${layOutBlock(definition, '')}\n`;
  if (!/\.ya?ml$/i.test(file)) return json;
  const document = parseDocument(json, { intAsBigInt: true });
  visit(document, (_, node) => {
    if (isScalar(node)) delete node.type;
    else if (isCollection(node)) node.flow = node.items.every(isScalar);
  });
  const yaml = document.toString({ lineWidth: 0, flowCollectionPadding: false });
  // JSON is YAML too, and keeps a number that the writer would respell.
  return compactJson(parseYaml(yaml, file)) === compactJson(definition) ? yaml : json;
}

function layOutBlock(block: Json, indent: string): string {
  const members = [...(asObject(block) ?? [])].map(([key, value]) => {
    const items = key === 'fields' || key === 'expect' ? (asList(value) ?? []) : [];
    const lines = items.map((item) => `${indent}    ${layOutRule(item, `${indent}    `)}`);
    const text = lines.length > 0 ? `[\n${lines.join(',\n')}\n${indent}  ]` : compactJson(value);
    return `${indent}  ${JSON.stringify(key)}: ${text}`;
  });
  return `{\n${members.join(',\n')}\n${indent}}`;
}

function layOutRule(rule: Json, indent: string): string {
  const members = [...(asObject(rule) ?? [])].map(([key, value]) => {
    const text = key === 'each' || key === 'with' ? layOutBlock(value, indent) : compactJson(value);
    return `${JSON.stringify(key)}: ${text}`;
  });
  return `{ ${members.join(', ')} }`;
}
