// Streams the rows of a list inside a larger JSON value, such as `data` in `{"data": [...], "next": null}`.
import { FENCED, TOO_DEEP } from '../../../foundation/json/file-problems.js';
import { DEFAULT_MAX_DEPTH, asText } from '../../../foundation/json/parse.js';
import { tryParseJson } from '../../../foundation/json/parse-stored.js';
import * as scan from '../../../foundation/json/scan.js';
import { formatPath } from '../../../foundation/json/value.js';
import { SqoinError } from '../../../foundation/util/errors.js';
import { InvalidMapping } from '../../mapping/errors.js';
import { EVERY, parsePath } from '../../mapping/path.js';
import { Syntax } from '../../mapping/syntax.js';
import { Splitter, isSpace } from './json.js';
import { errorAt, type BadRow, type Row } from './row.js';

type Step = string | number | typeof EVERY;

const LF = 0x0a;
const BACKTICK = 0x60;
const MAX_KEY_BYTES = 1024;
const MAX_LISTED = 5;

/** Yields the elements of the list at `rowsAt`. Each top-level value, such as each line of JSON Lines, must have one. */
export async function* readJsonLists(
  text: AsyncIterable<Buffer>,
  file: string,
  rowsAt: string,
): AsyncGenerator<Row | BadRow> {
  const finder = new ListFinder(file, rowsAt);
  for await (const chunk of text) yield* finder.write(chunk);
  finder.end();
}

function stepsOf(rowsAt: string): readonly Step[] {
  const isStep = (step: unknown) =>
    typeof step === 'string' || step === EVERY || (typeof step === 'number' && step >= 0);
  try {
    const { origin, steps } = parsePath(new Syntax(rowsAt));
    if (origin === 'here' && steps.every(isStep)) return steps as Step[];
  } catch (error) {
    if (!(error instanceof InvalidMapping)) throw error;
  }
  throw new SqoinError('INVALID_OPTION', '--rows-at takes a path such as data, data.items or pages[*].items');
}

/** Follows the brackets and keys around the list, and holds nothing else of what it passes. */
class ListFinder {
  private readonly wanted: readonly Step[];
  /** The current key of each open object, and the current index of each open list. */
  private readonly path: (string | number)[] = [];
  private line = 1;
  private splitter: Splitter | undefined;
  private isInString = false;
  private isEscaped = false;
  /** The bytes so far of the key that is being read or comes next. */
  private key: number[] | undefined;
  private hasList = false;
  private readonly otherLists = new Set<string>();

  constructor(
    private readonly file: string,
    private readonly rowsAt: string,
  ) {
    this.wanted = stepsOf(rowsAt);
  }

  *write(chunk: Buffer): Generator<Row | BadRow> {
    for (let at = 0; at < chunk.length;) {
      if (!this.splitter) {
        const byte = chunk[at] ?? 0;
        if (byte === LF) this.line++;
        if (this.isInString) this.inString(byte);
        else if (byte === scan.OPEN_LIST && this.isAtList()) {
          this.splitter = new Splitter(this.file, this.line);
          this.hasList = true;
          continue;
        } else if (!isSpace(byte)) this.betweenStrings(byte);
        at++;
        continue;
      }
      const used = yield* this.splitter.write(chunk.subarray(at));
      if (used === undefined) return;
      at += used;
      this.line = this.splitter.line;
      this.splitter = undefined;
    }
  }

  end(): void {
    if (this.splitter || this.path.length > 0)
      throw this.invalid('the file ends inside a value; it is cut short, or a bracket or quote is missing');
  }

  private isAtList(): boolean {
    const { path, wanted } = this;
    const matches = (step: Step, depth: number) =>
      step === path[depth] || (step === EVERY && typeof path[depth] === 'number');
    return path.length === wanted.length && wanted.every(matches);
  }

  private inString(byte: number): void {
    if (byte === LF) throw this.invalid('expected a closing quote');
    this.isInString = this.isEscaped || byte !== scan.QUOTE;
    this.isEscaped = !this.isEscaped && byte === scan.BACKSLASH;
    if (!this.key) return;
    if (this.key.length < MAX_KEY_BYTES) this.key.push(byte);
    if (this.isInString) return;
    this.path[this.path.length - 1] = asText(tryParseJson(`"${Buffer.from(this.key).toString()}`)) ?? '';
    this.key = undefined;
  }

  private betweenStrings(byte: number): void {
    const { path } = this;
    const current = path.at(-1);
    if (byte === scan.OPEN_OBJECT || byte === scan.OPEN_LIST) this.open(byte === scan.OPEN_LIST);
    else if (current === undefined)
      throw this.invalid(
        byte === BACKTICK ? FENCED : 'expected { or [, with no comment or other text around it',
      );
    else if (byte === scan.CLOSE_OBJECT || byte === scan.CLOSE_LIST) this.close(byte === scan.CLOSE_LIST);
    else if (byte === scan.QUOTE) this.isInString = true;
    else if (byte === scan.COMMA && typeof current === 'number') path[path.length - 1] = current + 1;
    else if (byte === scan.COMMA) this.key = [];
  }

  private open(isList: boolean): void {
    const { path, otherLists } = this;
    if (path.length === DEFAULT_MAX_DEPTH) throw this.error('JSON_TOO_DEEP', TOO_DEEP);
    if (path.length === 0) this.hasList = false;
    if (isList && otherLists.size < MAX_LISTED) otherLists.add(formatPath(path).replace(/\[\d+\]/g, '[*]'));
    path.push(isList ? 0 : '');
    this.key = isList ? undefined : [];
  }

  private close(isList: boolean): void {
    if ((typeof this.path.pop() === 'number') !== isList) throw this.invalid('this bracket closes nothing');
    this.key = undefined;
    if (this.path.length > 0 || this.hasList) return;
    const others = this.otherLists.size > 0 ? `; there are lists at ${[...this.otherLists].join(', ')}` : '';
    throw this.error('NO_SUCH_LIST', `the value that ends here has no list at ${this.rowsAt}${others}`);
  }

  private invalid(problem: string): Error {
    return this.error('INVALID_JSON', `not valid JSON: ${problem}`);
  }

  private error(code: string, problem: string): Error {
    return errorAt({ file: this.file, unit: 'line', number: this.line }, code, problem);
  }
}
