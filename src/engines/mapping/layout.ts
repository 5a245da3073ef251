import { isCollection, isScalar, parseDocument, visit } from 'yaml';
import { parseYaml } from '../../foundation/json/yaml.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Mapping } from './compile.js';
import { NESTING_STEPS } from './steps/index.js';

/** Formats a mapping for `file`: as YAML if the name says so, otherwise as JSON with one rule to a line. */
export function layOut({ definition }: Pick<Mapping, 'definition'>, file = ''): string {
  const json = `${layOutBlock(definition, '')}\n`;
  if (!/\.ya?ml$/i.test(file)) return json;
  const document = parseDocument(json, { intAsBigInt: true });
  visit(document, (_, node) => {
    if (isScalar(node)) delete node.type;
    else if (isCollection(node)) node.flow = node.items.every(isScalar);
  });
  const yaml = document.toString({ lineWidth: 0, flowCollectionPadding: false });
  // If the YAML writer changed a number's spelling, fall back on JSON, which is also valid YAML.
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
    const text = NESTING_STEPS.includes(key) ? layOutBlock(value, indent) : compactJson(value);
    return `${JSON.stringify(key)}: ${text}`;
  });
  return `{ ${members.join(', ')} }`;
}
