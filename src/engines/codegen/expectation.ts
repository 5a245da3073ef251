import { compactJson } from '../../foundation/json/write.js';
import { EVERY, inputPathOf } from '../mapping/path.js';
import type { Syntax } from '../mapping/syntax.js';
import { conditionCode, guardsCode } from './expression.js';
import { bodyPath, readCode, stepsCode } from './paths.js';
import { indent, knownMembers, arrayOf, quote } from './text.js';

const KEYS = ['source', 'when', 'unless', 'types', 'values', 'keys', 'that', 'reason', 'refuse'];

/** Generates the statements that throw when the input fails one entry of `expect`. */
export function expectationCode(syntax: Syntax): string[] {
  const members = knownMembers(syntax, KEYS);
  const at = (place: string, body: string[]) => [
    `within(${place}, () => {`,
    ...indent([...guardsCode(members), ...body]),
    '});',
  ];
  const refusal = members.get('refuse');
  if (refusal) return at('[]', [`throw unexpected(${quote(refusal.text())});`]);

  const [that, reason] = [members.get('that'), members.get('reason')];
  const why = reason ? [quote(reason.text())] : [];
  const limits = ['types', 'values', 'keys'].flatMap((key) => {
    const spell = (item: Syntax) => quote(key === 'values' ? compactJson(item.value) : item.text());
    const allowed = members.get(key)?.items().map(spell);
    return allowed ? `${key}: ${arrayOf(allowed)}` : [];
  });
  const sources = syntax.member('source').oneOrMany().map(bodyPath);
  return sources.flatMap((source) => {
    const body: string[] = [];
    if (limits.length > 0) {
      const check = source.steps.includes(EVERY) ? 'expectEach' : 'expectValue';
      body.push(`${check}(${[readCode(source), `{ ${limits.join(', ')} }`, ...why].join(', ')});`);
    }
    if (that) {
      const problem = [quote('it is not as expected'), ...why].join(', ');
      body.push(`if (!${conditionCode(that)}) throw unexpected(${problem});`);
    }
    return at(stepsCode(inputPathOf(source)), body);
  });
}
