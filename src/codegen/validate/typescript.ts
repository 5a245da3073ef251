// Reads TypeScript and JavaScript.
import { parse } from '@babel/parser';
import type { Node } from '@babel/types';
import { messageOf } from '../../errors.js';
import { bind, emptyProgram, type Program, type Value } from './program.js';

/** They give what they are given, as far as names and required fields go. */
const PASSING = /^(JSON\.stringify|URLSearchParams|Headers|URL|String)$/;
const CHANGING = /^(set|append|assign)$/;

export function readTypescript(code: string, path: string): Program {
  const program = emptyProgram();
  try {
    const options = { sourceType: 'module', allowReturnOutsideFunction: true, attachComment: false } as const;
    const nodes: Node[] = [
      parse(code, {
        ...options,
        plugins: ['typescript', 'decorators', ...(/x$/.test(path) ? ['jsx' as const] : [])],
      }),
    ];
    // The loop also meets the nodes that it adds.
    for (const node of nodes) {
      note(program, node);
      for (const child of Object.values(node).flat())
        if (typeof (child as Partial<Node> | null)?.type === 'string') nodes.push(child as Node);
    }
  } catch (error) {
    program.syntaxError = {
      line: (error as { loc?: { line: number } }).loc?.line ?? 1,
      message: messageOf(error),
    };
  }
  return program;
}

function note(program: Program, node: Node): void {
  const change = (target: Node) => {
    const [name] = namesOf(target);
    if (name !== undefined && name !== 'this') program.constants.set(name, undefined);
  };
  if (node.type === 'Identifier') program.words.add(node.name.toLowerCase());
  else if (node.type === 'StringLiteral') program.words.add(node.value.toLowerCase());
  else if (node.type === 'VariableDeclarator' && node.id.type === 'Identifier')
    bind(program, node.id.name, valueOf(node.init));
  else if (node.type === 'AssignmentExpression') change(node.left);
  else if ('params' in node) for (const parameter of node.params) change(parameter);
  else if (
    node.type === 'CallExpression' ||
    node.type === 'OptionalCallExpression' ||
    node.type === 'NewExpression'
  ) {
    const callee = namesOf(node.callee);
    if (CHANGING.test(callee.at(-1) ?? ''))
      change(callee[0] === 'Object' ? (node.arguments[0] ?? node) : node.callee);
    program.calls.push({
      callee,
      positional: node.arguments.map(valueOf),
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

function valueOf(node: Node | null | undefined): Value {
  switch (node?.type) {
    case 'StringLiteral':
      return { text: node.value };
    case 'Identifier':
      return { name: node.name };
    case 'TemplateLiteral':
      return {
        parts: node.quasis.flatMap(({ value }, index) => [
          { text: value.cooked ?? '' },
          ...node.expressions.slice(index, index + 1).map(valueOf),
        ]),
      };
    case 'BinaryExpression':
      return node.operator === '+' ? { parts: [valueOf(node.left), valueOf(node.right)] } : undefined;
    case 'TSAsExpression':
    case 'TSSatisfiesExpression':
    case 'TSNonNullExpression':
      return valueOf(node.expression);
    case 'CallExpression':
    case 'NewExpression':
      return PASSING.test(namesOf(node.callee).join('.')) ? valueOf(node.arguments[0]) : undefined;
    case 'ObjectExpression': {
      const named = node.properties.flatMap((member): [string, Value][] => {
        if (member.type !== 'ObjectProperty' || member.computed) return [];
        const key = member.key.type === 'StringLiteral' ? member.key.value : namesOf(member.key).join();
        return [[key, valueOf(member.value)]];
      });
      return { members: new Map(named), isOpen: named.length < node.properties.length };
    }
    default:
      return undefined;
  }
}
