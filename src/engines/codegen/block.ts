import { asText } from '../../foundation/json/parse.js';
import type { Syntax } from '../mapping/syntax.js';
import { expectationCode } from './expectation.js';
import { bodyPath, readCode, stepsCode } from './paths.js';
import { ruleCode, sourcesOf } from './rule.js';
import type { Declarations } from './steps.js';
import { commentText, indent, knownMembers, quote, unsupported, type NamePool } from './text.js';

const KEYS =
  'version $schema name reader fields others drop ignore unknown keyCase expect needs description'.split(' ');

/** Generates the function `name` for a block (a mapping or a nested one), followed by the functions it calls. */
export function blockFunctions(syntax: Syntax, name: string, names: NamePool): string[] {
  const members = knownMembers(syntax, KEYS);
  const unknown = members.get('unknown');
  if (unknown?.text() === 'refuse') throw unsupported(unknown, 'the refusal of unknown fields');
  const others = members.get('others')?.text() ?? 'drop';
  const rules = syntax.member('fields').items();
  const called: string[] = [];
  const declarationsFor = (target: string): Declarations => ({
    enclosing: name,
    block(nested) {
      const nestedName = names.claim(name, target);
      called.push(...blockFunctions(nested, nestedName, names));
      return nestedName;
    },
    table(body) {
      const tableName = names.claim('tableFor', target);
      called.push(
        [`function ${tableName}(key: string): Value | undefined {`, ...indent(body), '}'].join('\n'),
      );
      return tableName;
    },
  });

  const inBody = rules.flatMap(sourcesOf).filter(({ origin }) => origin === 'here');
  const expectations = members.get('expect')?.items() ?? [];
  const statesOwnTypes = expectations.some(
    (item) => item.members().has('types') && asText(item.member('source').value) === '$',
  );
  const needsObject =
    !statesOwnTypes && inBody.length > 0 && inBody.every(({ steps }) => typeof steps[0] === 'string');
  const body = [
    ...(needsObject ? ['needObject(scope.value);'] : []),
    ...expectations.flatMap(expectationCode),
    'const writes: Write[] = [];',
    ...(others === 'drop'
      ? []
      : ['const moves: Move[] = [];', ...(members.get('drop')?.items().map(dropCode) ?? [])]),
    ...rules.flatMap((rule) =>
      ruleCode(rule, declarationsFor(rule.member('target').text()), others !== 'drop'),
    ),
    ...resultCode(others, members.get('keyCase')?.text()),
  ];
  const description = members.get('description')?.text();
  const heading = description ? [`/** ${commentText(description)} */`] : [];
  return [
    [...heading, `function ${name}(scope: Scope): Value {`, ...indent(body), '}'].join('\n'),
    ...called,
  ];
}

function dropCode(syntax: Syntax): string {
  const path = bodyPath(syntax);
  return `if (${readCode(path)} !== undefined) moves.push({ from: ${stepsCode(path.steps)} });`;
}

function resultCode(others: string, keyCase: string | undefined): string[] {
  const rest = 'remainder(scope.value, moves)';
  if (others === 'drop') return ['return assemble(writes);'];
  if (others === 'refuse') return [`refuseLeftovers(${rest});`, 'return assemble(writes);'];
  if (keyCase === undefined) return [`return assemble(writes, ${rest});`];
  return [
    `const rest = ${rest};`,
    `return assemble(writes, rest === undefined ? rest : changeKeyCase(seal(rest), ${quote(keyCase)}));`,
  ];
}
