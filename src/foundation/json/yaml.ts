import {
  Composer,
  Lexer,
  LineCounter,
  Parser,
  isMap,
  isNode,
  isScalar,
  isSeq,
  parseDocument,
  visit,
  type CST,
  type Node,
  type YAMLError,
} from 'yaml';
import { SqoinError, messageOf } from '../util/errors.js';
import { TOO_DEEP } from './file-problems.js';
import { DEFAULT_MAX_DEPTH } from './parse.js';
import { JSON_NUMBER, JsonNumber, type Json, type JsonPath } from './value.js';

/** Parses one YAML document. Numbers keep their spelling, and anchors and `<<` merges are resolved. */
export function parseYaml(text: string, file: string): Json {
  const lineCounter = new LineCounter();
  const mistake = (offset: number, problem: string): SqoinError => {
    const { line, col } = lineCounter.linePos(offset);
    return new SqoinError('INVALID_CONFIG', `${file}:${line}:${col}: ${problem}`);
  };
  const tokens = tokensOf(text, lineCounter, (offset) => mistake(offset, TOO_DEEP));
  const [document, second] = new Composer({ merge: true, intAsBigInt: true }).compose(
    tokens,
    true,
    text.length,
  );
  if (!document) return null;
  const [error] = [...document.errors, ...document.warnings];
  if (error) throw mistake(error.pos[0], error.message + hintFor(error, text));
  if (second) throw mistake(second.range[0], 'a second YAML document starts here');

  visit(document, {
    Scalar(role, node) {
      const { value, source = '' } = node;
      if (typeof value === 'symbol' || typeof value === 'string') return;
      if (role === 'key') node.value = source;
      else if (typeof value === 'number' && !Number.isFinite(value)) {
        throw mistake(node.range?.[0] ?? 0, `${source} is not a JSON number`);
      } else if (typeof value === 'number' || typeof value === 'bigint') {
        node.value = new JsonNumber(JSON_NUMBER.test(source) ? source : String(value));
      }
    },
  });
  try {
    const value: unknown = document.toJS({ mapAsMap: true });
    return checked(value, DEFAULT_MAX_DEPTH);
  } catch (cause) {
    throw new SqoinError('INVALID_CONFIG', `${file}: ${messageOf(cause)}`, { cause });
  }
}

function hintFor({ code, message, pos: [start] }: YAMLError, text: string): string {
  const [line = ''] = text.slice(text.lastIndexOf('\n', start) + 1).split('\n', 1);
  if (line.includes('\u00a0')) return '; this line has a no-break space, so type an ordinary one';
  if (code === 'TAB_AS_INDENT') return '; use spaces';
  return /flow-(map|seq)-start/.test(message) ? '; quote a value that has { or [ in it' : '';
}

/** The library recurses into each level, so the depth is checked as the text is read, before the stack can overflow. */
function* tokensOf(
  text: string,
  lines: LineCounter,
  tooDeep: (offset: number) => Error,
): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    // Besides the open collections, the parser's stack holds the document and the current scalar.
    if (parser.stack.length > DEFAULT_MAX_DEPTH + 2) throw tooDeep(parser.offset);
  }
  yield* parser.end();
}

/** Rejects what YAML allows and JSON does not: keys that are lists, binary tags, anchors that contain themselves. */
function checked(value: unknown, depthLeft: number): Json {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (value instanceof JsonNumber) return value;
  if (depthLeft === 0) throw new Error(TOO_DEEP);
  if (Array.isArray(value)) return value.map((item) => checked(item, depthLeft - 1));
  if (!(value instanceof Map)) throw new Error('a tagged value has no JSON form');
  const members = [...(value as Map<unknown, unknown>)].map(([key, child]): [string, Json] => {
    if (typeof key !== 'string') throw new Error('a key is not text; quote values that start with { or [');
    return [key, checked(child, depthLeft - 1)];
  });
  return new Map(members);
}

/** Where `path`, or as much of it as exists, starts. JSON is YAML, so this serves both. */
export function locateInYaml(text: string, path: JsonPath): { line: number; col: number } {
  const lineCounter = new LineCounter();
  let node: unknown = parseDocument(text, { lineCounter }).contents;
  let found: Node | undefined = isNode(node) ? node : undefined;
  for (const step of path) {
    if (isMap(node)) {
      const pair = node.items.find(({ key }) => isScalar(key) && String(key.value) === step);
      if (isNode(pair?.key)) found = pair.key;
      node = pair?.value;
    } else if (isSeq(node) && typeof step === 'number') {
      node = node.items[step];
      if (isNode(node)) found = node;
    } else break;
  }
  return lineCounter.linePos(found?.range?.[0] ?? 0);
}
