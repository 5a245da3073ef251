// Extracts a `Program` from Python source.
import { parser } from '@lezer/python';
import { CLIENT_FACTORY, LexicalScope, emptyProgram, type Program, type StaticValue } from './program.js';

type Node = ReturnType<typeof parser.parse>['topNode'];

const TRANSPARENT_CALLS = /^((json\.)?dumps|((urllib\.)?parse\.)?urlencode)$/;
const MUTATING_METHODS = /^(update|setdefault|add_header)$/;
const STRING = /^\w*("""|'''|"|')([^]*)\1$/;

function childrenOf(node: Node): Node[] {
  const children = [];
  for (let child = node.firstChild; child; child = child.nextSibling)
    if (child.name !== 'Comment') children.push(child);
  return children;
}

/** The nodes between a pair of brackets, split at the commas. */
function itemsOf(node: Node): Node[][] {
  const items: Node[][] = [[]];
  for (const child of childrenOf(node).slice(1, -1)) {
    if (child.name === ',') items.push([]);
    else items.at(-1)?.push(child);
  }
  return items.filter((item) => item.length > 0);
}

export const readPython = (code: string): Program => new PythonReader(code).read();

class PythonReader {
  private readonly program = emptyProgram();
  private scope = new LexicalScope();
  private line = 1;
  private counted = 0;

  constructor(private readonly code: string) {}

  read(): Program {
    const isScope = ({ name }: { name: string }) =>
      name === 'FunctionDefinition' || name === 'LambdaExpression';
    parser.parse(this.code).iterate({
      enter: ({ node }) => {
        if (isScope(node)) this.scope = new LexicalScope(this.scope);
        this.record(node);
      },
      leave: (node) => {
        if (isScope(node)) this.scope = this.scope.parent ?? this.scope;
      },
    });
    return this.program;
  }

  private record(node: Node): void {
    const { program, scope } = this;
    const [first, ...rest] = ['AssignStatement', 'UpdateStatement', 'CallExpression'].includes(node.name)
      ? childrenOf(node)
      : [];
    const names = first ? this.namesOf(first) : [];
    const [name = ''] = names;
    // The parser rejects a few things that Python allows and then recovers, so this error is not certain.
    if (node.type.isError)
      program.syntaxError ??= {
        line: this.lineOf(node),
        message: 'this may not be valid Python',
        isCertain: false,
      };
    else if (node.name === 'VariableName' || node.name === 'PropertyName')
      program.words.add(this.textOf(node).toLowerCase());
    else if (node.name === 'String') program.words.add(this.stringOf(node).toLowerCase());
    else if (node.name === 'ParamList')
      for (const parameter of node.getChildren('VariableName'))
        scope.bind(this.textOf(parameter), 0, undefined);
    else if (node.name === 'AssignStatement' && first?.name === 'VariableName')
      scope.bind(name, node.to, this.valueOf(rest.at(-1)));
    else if (node.name === 'AssignStatement' || node.name === 'UpdateStatement') scope.change(name);
    else if (node.name === 'CallExpression') {
      if (MUTATING_METHODS.test(names.at(-1) ?? '')) scope.change(name);
      const holder = node.nextSibling?.name === 'as' ? node.nextSibling.nextSibling : node.parent?.firstChild;
      if (holder && CLIENT_FACTORY.test(names.join('.')))
        program.clients.add(this.namesOf(holder).at(-1) ?? '');
      program.calls.push({ callee: names, ...this.argumentsOf(node), line: this.lineOf(node) });
    }
  }

  private argumentsOf(call: Node): { positional: StaticValue[]; named: StaticValue } {
    const positional: StaticValue[] = [];
    const named = { members: new Map<string, StaticValue>(), isOpen: false };
    const list = call.getChild('ArgList');
    for (const [first, second, third] of list ? itemsOf(list) : []) {
      if (first && second?.name === 'AssignOp') named.members.set(this.textOf(first), this.valueOf(third));
      else if (second) named.isOpen = true;
      else positional.push(this.valueOf(first));
    }
    return { positional, named };
  }

  private valueOf(node: Node | undefined): StaticValue {
    const children = node ? childrenOf(node) : [];
    switch (node?.name) {
      case 'String':
        return { text: this.stringOf(node) };
      case 'FormatString':
        return { parts: this.partsOf(node) };
      case 'ContinuedString':
        return { parts: children.map((child) => this.valueOf(child)) };
      case 'VariableName':
        return { name: this.textOf(node), scope: this.scope, at: node.from };
      case 'ParenthesizedExpression':
        return this.valueOf(children[1]);
      case 'BinaryExpression': {
        const [left, operator, right] = children;
        const sign = operator && this.textOf(operator);
        if (sign === '+') return { parts: [this.valueOf(left), this.valueOf(right)] };
        return sign === '%' ? this.withPlaceholders(left, /%\w/) : undefined;
      }
      case 'CallExpression':
        return this.resultOf(node, children[0]);
      case 'DictionaryExpression': {
        const items = itemsOf(node);
        const named = items.flatMap(([key, colon, value]): [string, StaticValue][] =>
          key?.name === 'String' && colon?.name === ':' ? [[this.stringOf(key), this.valueOf(value)]] : [],
        );
        return { members: new Map(named), isOpen: named.length < items.length };
      }
      default:
        return undefined;
    }
  }

  private resultOf(call: Node, callee: Node | undefined): StaticValue {
    const names = callee ? this.namesOf(callee) : [];
    const receiver = callee?.firstChild ?? undefined;
    if (names.at(-1) === 'format') return this.withPlaceholders(receiver, /\{[^{}]*\}/);
    if (names.at(-1) === 'encode') return this.valueOf(receiver);
    return TRANSPARENT_CALLS.test(names.join('.')) ? this.argumentsOf(call).positional[0] : undefined;
  }

  private withPlaceholders(template: Node | undefined, placeholder: RegExp): StaticValue {
    if (template?.name !== 'String') return undefined;
    const pieces = this.stringOf(template).split(placeholder);
    return { parts: pieces.flatMap((text) => [undefined, { text }]).slice(1) };
  }

  private partsOf(node: Node): StaticValue[] {
    const [, quote = ''] = STRING.exec(this.textOf(node)) ?? [];
    let from = this.code.indexOf(quote, node.from) + quote.length;
    const parts = node.getChildren('FormatReplacement').flatMap((replacement) => {
      const text = this.code.slice(from, replacement.from);
      from = replacement.to;
      return [{ text }, this.valueOf(childrenOf(replacement)[1])];
    });
    return [...parts, { text: this.code.slice(from, node.to - quote.length) }];
  }

  private namesOf(node: Node): string[] {
    if (node.name === 'VariableName') return [this.textOf(node)];
    const { firstChild, lastChild } = node;
    if (node.name !== 'MemberExpression' || !firstChild || !lastChild) return [];
    return [...this.namesOf(firstChild), lastChild.name === 'PropertyName' ? this.textOf(lastChild) : ''];
  }

  private textOf({ from, to }: Node): string {
    return this.code.slice(from, to);
  }

  private stringOf(node: Node): string {
    return (STRING.exec(this.textOf(node))?.[2] ?? '').replace(/\\(["'\\])/g, '$1');
  }

  /** Nodes are visited in source order, so counting resumes where the last call stopped. */
  private lineOf({ from }: Node): number {
    for (; this.counted < from; this.counted++) if (this.code[this.counted] === '\n') this.line++;
    return this.line;
  }
}
