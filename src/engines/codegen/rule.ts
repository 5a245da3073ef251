import { inputPathOf, type Path } from '../mapping/path.js';
import { STEPS } from '../mapping/steps/index.js';
import type { Syntax } from '../mapping/syntax.js';
import { expressionCode, guardsCode } from './expression.js';
import { bodyPath, readCode, stepsCode } from './paths.js';
import { stepsOfRule, type Declarations } from './steps.js';
import { commentText, indent, knownMembers, literal, quote } from './text.js';

const KEYS = [
  ...'target source expr constant when unless default required skipNull unlisted'.split(' '),
  ...'guess description evidence confidence'.split(' '),
  ...Object.keys(STEPS),
];

export const sourcesOf = (rule: Syntax): Path[] =>
  rule.members().get('source')?.oneOrMany().map(bodyPath) ?? [];

/** Generates a rule's statements. They add to `writes`, and to `moves` if the block keeps or refuses other fields. */
export function ruleCode(syntax: Syntax, declare: Declarations, tracksMoves: boolean): string[] {
  const rule = knownMembers(syntax, KEYS);
  const targetText = syntax.member('target').text();
  const target = bodyPath(syntax.member('target'));
  const sources = sourcesOf(syntax);
  const [fallback, guess] = [rule.get('default'), rule.get('guess')];
  const skipsNull = rule.get('skipNull')?.flag() ?? false;

  const body = [
    ...guardsCode(rule),
    ...(sources.length > 0 ? takeCode(sources, target, tracksMoves, skipsNull) : [computeCode(syntax)]),
    skipsNull && !rule.has('constant') && 'if (value === null) value = undefined;',
    ...stepsOfRule(rule, declare),
    fallback && `if (value === undefined) value = ${literal(fallback.value)};`,
    rule.get('required')?.flag() &&
      'if (value === undefined) throw new BridgeError("a required value is absent");',
    guess
      ? `if (value !== undefined) throw unexpected(${quote(`${targetText} would be a guess`)}, ${quote(guess.text())});`
      : `if (value !== undefined) writes.push([${stepsCode(target.steps)}, value]);`,
  ].filter((line) => typeof line === 'string');

  const note = (rule.get('description') ?? rule.get('evidence'))?.text();
  const place = stepsCode(sources[0] ? inputPathOf(sources[0]) : []);
  return [
    `// ${commentText(note ? `${targetText}: ${note}` : targetText)}`,
    `within(${place}, (${sources.length > 1 ? 'moveTo' : ''}) => {`,
    ...indent(body),
    '});',
  ];
}

function computeCode(syntax: Syntax): string {
  const rule = syntax.members();
  const expression = rule.get('expr');
  if (!expression) return `let value = ${literal(syntax.member('constant').value)} as Value | undefined;`;
  const code = expressionCode(expression);
  return `let value: Value | undefined = ${rule.has('default') ? `unlessAbsent(() => ${code})` : `fromCel(${code})`};`;
}

function takeCode(
  sources: readonly Path[],
  target: Path,
  tracksMoves: boolean,
  skipsNull: boolean,
): (string | false)[] {
  const moves = ({ origin, steps }: Path) =>
    tracksMoves && origin === 'here' && steps.every((step) => typeof step === 'string');
  const [head] = target.steps;
  const move = (from: string) =>
    `moves.push({ from: ${from}${typeof head === 'string' ? `, to: ${quote(head)}` : ''} });`;
  const [only] = sources;
  if (only && sources.length === 1) {
    return [
      `let value: Value | undefined = ${readCode(only)};`,
      moves(only) && `if (value !== undefined) ${move(stepsCode(only.steps))}`,
    ];
  }
  const choices = sources.map((source) => {
    const keys = moves(source) ? `, keys: ${stepsCode(source.steps)}` : '';
    return `{ value: ${readCode(source)}, place: ${stepsCode(inputPathOf(source))}${keys} },`;
  });
  return [
    'const taken = firstPresent([',
    ...indent(choices),
    `], ${String(skipsNull)});`,
    'if (taken) moveTo(taken.place);',
    tracksMoves && `if (taken?.keys) ${move('taken.keys')}`,
    'let value = taken?.value;',
  ];
}
