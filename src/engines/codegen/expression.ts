import type { ASTNode } from '@marcbachmann/cel-js';
import { environment } from '../mapping/cel/runtime.js';
import { NAMED_ORIGINS } from '../mapping/path.js';
import type { Syntax } from '../mapping/syntax.js';
import { ORIGIN_CODE } from './paths.js';
import { toJavaScriptPattern } from './regex.js';
import { hasHelper } from './helpers.js';
import { arrayOf, quote, unsupported } from './text.js';

/** As in the engine, these names are read as fields, except where they are compared with `type(…)`. */
const TYPE_NAMES = new Set('type list map bytes string int uint double bool google optional'.split(' '));
const JSON_TYPES = new Set('list map string int double bool'.split(' '));
const OPERATORS = { '+': 'add', '-': 'subtract', '*': 'multiply', '/': 'divide', '%': 'modulo', in: 'isIn' };
const ITERATING_MACROS = new Set(['all', 'exists', 'exists_one', 'map', 'filter']);
const HASHES = new Set(['md5', 'sha1', 'sha256']);

/** Translates a CEL expression, which the engine has already checked, to TypeScript that reads `scope`. */
export function expressionCode(syntax: Syntax): string {
  return new Translator(syntax, []).code(environment.parse(syntax.text()).ast);
}

export const conditionCode = (syntax: Syntax): string => `holds(() => ${expressionCode(syntax)})`;

/** Statements that return unless the `when` and `unless` of a rule or an expectation let it apply. */
export function guardsCode(members: ReadonlyMap<string, Syntax>): string[] {
  const conditions = (key: string) => members.get(key)?.oneOrMany().map(conditionCode) ?? [];
  return [
    ...conditions('when').map((code) => `if (!${code}) return;`),
    ...conditions('unless').map((code) => `if (${code}) return;`),
  ];
}

class Translator {
  constructor(
    private readonly syntax: Syntax,
    /** The variables bound by enclosing macros, such as `x` in `items.map(x, …)`. */
    private readonly bound: readonly string[],
  ) {}

  code(node: ASTNode): string {
    const of = (child: ASTNode) => this.code(child);
    switch (node.op) {
      case 'value':
        return this.constant(node.args);
      case 'id':
        return this.variable(node.args);
      case '.':
        return `field(${of(node.args[0])}, ${quote(node.args[1])})`;
      case '.?':
        return `optionalField(${of(node.args[0])}, ${quote(node.args[1])})`;
      case '[]':
        return `element(${this.collection(node.args[0])}, ${of(node.args[1])})`;
      case '[?]':
        return `optionalField(${this.collection(node.args[0])}, ${of(node.args[1])})`;
      case 'list':
        return `[${this.operands(node.args)}]`;
      case 'map':
        return `new Map<unknown, unknown>(${arrayOf(node.args.map((entry) => arrayOf(entry.map(of))))})`;
      case '?:':
        return `(isTrue(${of(node.args[0])}) ? ${of(node.args[1])} : ${of(node.args[2])})`;
      case '||':
      case '&&':
        return `${node.op === '||' ? 'either' : 'both'}(() => ${of(node.args[0])}, () => ${of(node.args[1])})`;
      case '!_':
        return `!isTrue(${of(node.args)})`;
      case '-_':
        return `negate(${of(node.args)})`;
      case '==':
      case '!=':
        return `${node.op === '!=' ? '!' : ''}equals(${this.sides(node.args)})`;
      case '<':
      case '<=':
      case '>':
      case '>=':
        return `(compare(${node.args.map(of).join(', ')}) ${node.op} 0)`;
      case 'call':
        return this.call(...node.args);
      case 'rcall':
        return this.method(...node.args);
      default:
        return `${OPERATORS[node.op]}(${node.args.map(of).join(', ')})`;
    }
  }

  private constant(value: unknown): string {
    if (typeof value === 'string') return quote(value);
    if (typeof value === 'bigint') return `${value}n`;
    if (value === null || typeof value === 'number' || typeof value === 'boolean') return String(value);
    throw unsupported(this.syntax, 'bytes or unsigned integers');
  }

  private variable(name: string): string {
    if (TYPE_NAMES.has(name)) return `field(${this.variable('_')}, ${quote(name)})`;
    if (this.bound.includes(name)) return local(name);
    if (environment.hasVariable(name)) throw unsupported(this.syntax, `CEL's ${name}`);
    const origin = name === '_' ? 'here' : NAMED_ORIGINS.find((named) => name === `_${named}`);
    if (origin === undefined) return `field(scope.value, ${quote(name)})`;
    const start = ORIGIN_CODE.get(origin);
    if (start === undefined) throw unsupported(this.syntax, `${name}, since it sees only the body`);
    return `present(${start}, ${quote(name)})`;
  }

  /** The engine assumes that every element of `['a'] + other` is a string. A bridge cannot mimic that. */
  private collection(node: ASTNode): string {
    const isTyped = (part: ASTNode): boolean =>
      part.op === '+' ? isTyped(part.args[0]) : part.op === 'list' || part.op === 'rcall';
    if (node.op === '+' && isTyped(node))
      throw unsupported(this.syntax, 'a look inside joined lists; wrap them in dyn()');
    return this.code(node);
  }

  private sides(sides: readonly ASTNode[]): string {
    const isTypeCall = (side: ASTNode) => side.op === 'call' && side.args[0] === 'type';
    const typeCode = (side: ASTNode): string => {
      if (side.op === 'call' && isTypeCall(side)) return `typeName(${this.operands(side.args[1])})`;
      if (side.op === 'id' && JSON_TYPES.has(side.args)) return quote(side.args);
      if (side.op === 'id' && side.args === 'null_type') return quote('null');
      throw unsupported(this.syntax, 'this comparison of types');
    };
    return sides.map(sides.some(isTypeCall) ? typeCode : (side) => this.code(side)).join(', ');
  }

  /** The engine evaluates operands last to first. That matters only if two of them can fail in different ways. */
  private operands(nodes: readonly ASTNode[]): string {
    const onlyReads = (node: ASTNode): boolean =>
      node.op === 'id' || (node.op === '.' && onlyReads(node.args[0]));
    const fallible = nodes.filter(({ op }) => op !== 'value');
    const codes = nodes.map((node) => this.code(node));
    if (fallible.length < 2 || fallible.every(onlyReads)) return codes.join(', ');
    return `...lastFirst(${codes.map((code) => `() => ${code}`).join(', ')})`;
  }

  private call(name: string, args: readonly ASTNode[]): string {
    const [first] = args;
    if (name === 'has' && first?.op === '.') return `(${this.probe(first).code} !== undefined)`;
    if (name === 'dyn') return this.operands(args);
    if (HASHES.has(name)) return `hash(${quote(name)}, ${this.operands(args)})`;
    if (!hasHelper(`$${name}`)) throw unsupported(this.syntax, `the CEL function ${name}()`);
    return `$${name}(${this.operands(args)})`;
  }

  /** In `has(a.b.c)` an absent `b` fails, unless it is, or comes after, a `.?`. */
  private probe(node: ASTNode, isLast = true): { code: string; isLenient: boolean } {
    if (node.op !== '.' && node.op !== '.?') return { code: this.code(node), isLenient: false };
    const before = this.probe(node.args[0], false);
    const isLenient = before.isLenient || node.op === '.?';
    return {
      code: `${isLenient || isLast ? 'member' : 'field'}(${before.code}, ${quote(node.args[1])})`,
      isLenient,
    };
  }

  private method(name: string, receiver: ASTNode, args: readonly ASTNode[]): string {
    const [first, ...rest] = args;
    if (receiver.op === 'id' && receiver.args === 'optional' && (name === 'of' || name === 'none')) {
      return first ? `new Optional(${this.code(first)})` : 'Optional.none';
    }
    if (first?.op === 'id' && (name === 'bind' || ITERATING_MACROS.has(name))) {
      const inside = new Translator(this.syntax, [...this.bound, first.args]);
      const lambda = (body: ASTNode) => `(${local(first.args)}: unknown) => ${inside.code(body)}`;
      const [value, body] = rest;
      if (name === 'bind' && value && body) return `(${lambda(body)})(${this.code(value)})`;
      return `$${name}(${this.collection(receiver)}, ${rest.map(lambda).join(', ')})`;
    }
    if (first && (name === 'or' || name === 'orValue')) {
      return `$${name}(${this.code(receiver)}, () => ${this.code(first)})`;
    }
    if (name === 'matches' && first?.op === 'value' && typeof first.args === 'string') {
      const pattern = toJavaScriptPattern(first.args);
      if (pattern === undefined)
        throw unsupported(this.syntax, 'this pattern, which JavaScript may match differently');
      return `new RegExp(${quote(pattern)}, "u").test(needText(${this.code(receiver)}))`;
    }
    // For `join` alone, the engine evaluates the operands first to last.
    if (name === 'join') return `$join(${[receiver, ...args].map((node) => this.code(node)).join(', ')})`;
    return this.call(name, [receiver, ...args]);
  }
}

/** No helper's name ends in `$`, so a user's variable cannot shadow one. */
const local = (name: string): string => `${name}$`;
