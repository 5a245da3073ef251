// Extracts a `Program` from TypeScript or JavaScript source.
import { parse } from '@babel/parser';
import type { Node } from '@babel/types';
import { messageOf } from '../../../foundation/util/errors.js';
import { CLIENT_FACTORY, LexicalScope, emptyProgram, type Program, type StaticValue } from './program.js';

/** These calls keep the keys and text of their argument, so the validator looks through them. */
const TRANSPARENT_CALLS = /^(JSON\.stringify|URLSearchParams|Headers|String)$/;
const MUTATING_METHODS = /^(set|append|assign)$/;

/** `<T>x` is a cast in TypeScript and a tag in JSX, so both syntaxes are tried. */
function parseEither(code: string): Node {
  const options = { sourceType: 'module', allowReturnOutsideFunction: true, attachComment: false } as const;
  try {
    return parse(code, { ...options, plugins: ['typescript', 'decorators'] });
  } catch {
    return parse(code, { ...options, plugins: ['typescript', 'decorators', 'jsx'] });
  }
}

export function readTypescript(code: string): Program {
  const program = emptyProgram();
  const visit = (node: Node, outer: LexicalScope): void => {
    const scope = node.type === 'BlockStatement' || 'params' in node ? new LexicalScope(outer) : outer;
    record(program, node, scope);
    for (const child of Object.values(node).flat())
      if (typeof (child as Partial<Node> | null)?.type === 'string') visit(child as Node, scope);
  };
  try {
    visit(parseEither(code), new LexicalScope());
  } catch (error) {
    program.syntaxError = {
      line: (error as { loc?: { line: number } }).loc?.line ?? 1,
      message: messageOf(error),
      isCertain: true,
    };
  }
  return program;
}

function record(program: Program, node: Node, scope: LexicalScope): void {
  const at = node.end ?? 0;
  const assign = (target: Node, value: Node | null | undefined) => {
    const names = namesOf(target);
    if (value?.type === 'CallExpression' && CLIENT_FACTORY.test(namesOf(value.callee).join('.')))
      program.clients.add(names.at(-1) ?? '');
    return names[0] ?? '';
  };
  if (node.type === 'Identifier') program.words.add(node.name.toLowerCase());
  else if (node.type === 'StringLiteral') program.words.add(node.value.toLowerCase());
  else if (node.type === 'VariableDeclarator')
    scope.bind(assign(node.id, node.init), at, valueOf(node.init, scope));
  else if (node.type === 'AssignmentExpression') scope.change(assign(node.left, node.right));
  else if ('params' in node)
    for (const parameter of node.params) scope.bind(namesOf(parameter).join(), 0, undefined);
  else if (
    node.type === 'CallExpression' ||
    node.type === 'OptionalCallExpression' ||
    node.type === 'NewExpression'
  ) {
    const callee = namesOf(node.callee);
    if (MUTATING_METHODS.test(callee.at(-1) ?? ''))
      scope.change((callee[0] === 'Object' ? namesOf(node.arguments[0] ?? node) : callee)[0] ?? '');
    program.calls.push({
      callee,
      positional: node.arguments.map((one) => valueOf(one, scope)),
      named: undefined,
      line: node.loc?.start.line ?? 1,
    });
  }
}

function namesOf(node: Node): string[] {
  if (node.type === 'Identifier') return [node.name];
  if (node.type === 'ThisExpression') return ['this'];
  if (node.type === 'AssignmentPattern') return namesOf(node.left);
  if (node.type !== 'MemberExpression' && node.type !== 'OptionalMemberExpression') return [];
  return [...namesOf(node.object), ...(node.computed ? [''] : namesOf(node.property))];
}

function valueOf(node: Node | null | undefined, scope: LexicalScope): StaticValue {
  const inner = (child: Node | undefined) => valueOf(child, scope);
  switch (node?.type) {
    case 'StringLiteral':
      return { text: node.value };
    case 'Identifier':
      return { name: node.name, scope, at: node.start ?? 0 };
    case 'TemplateLiteral':
      return {
        parts: node.quasis.flatMap(({ value }, index) => [
          { text: value.cooked ?? '' },
          ...node.expressions.slice(index, index + 1).map(inner),
        ]),
      };
    case 'BinaryExpression':
      return node.operator === '+' ? { parts: [inner(node.left), inner(node.right)] } : undefined;
    case 'TSAsExpression':
    case 'TSSatisfiesExpression':
    case 'TSNonNullExpression':
      return inner(node.expression);
    case 'CallExpression':
    case 'NewExpression': {
      const [callee, [first, base]] = [namesOf(node.callee).join('.'), node.arguments];
      if (callee === 'URL') return { parts: [...(base ? [undefined] : []), inner(first)] };
      return TRANSPARENT_CALLS.test(callee) ? inner(first) : undefined;
    }
    case 'ObjectExpression': {
      const named = node.properties.flatMap((member): [string, StaticValue][] => {
        if (member.type !== 'ObjectProperty' || member.computed) return [];
        const key = member.key.type === 'StringLiteral' ? member.key.value : namesOf(member.key).join();
        return [[key, inner(member.value)]];
      });
      return { members: new Map(named), isOpen: named.length < node.properties.length };
    }
    default:
      return undefined;
  }
}
