import { extname } from 'node:path';
import { SqoinError } from '../util/errors.js';
import { FENCED, commonMistake, lineOfFence } from './file-problems.js';
import { memberAt, parseJson } from './parse.js';
import { JsonError } from './scan.js';
import { formatPath, type Json, type JsonPath } from './value.js';
import { readText } from './read-text.js';
import { locateInYaml, parseYaml } from './yaml.js';

/** A value from a JSON or YAML file that knows its position, so that an error can name the line. */
export class Document {
  private constructor(
    readonly file: string,
    readonly value: Json,
    private readonly text: string,
    private readonly path: JsonPath,
  ) {}

  static read(file: string): Document {
    return Document.parse(readText(file), file);
  }

  static parse(text: string, file: string): Document {
    const isJson = extname(file).toLowerCase() === '.json';
    try {
      return new Document(file, isJson ? parseJsonFile(text, file) : parseYaml(text, file), text, []);
    } catch (cause) {
      const line = lineOfFence(text);
      if (line === undefined) throw cause;
      throw new SqoinError('INVALID_CONFIG', `${file}:${line}:1: ${FENCED}`, { cause });
    }
  }

  /** The part at `path`; its value is null when there is none. */
  at(...path: JsonPath): Document {
    return new Document(this.file, memberAt(this.value, ...path) ?? null, this.text, [...this.path, ...path]);
  }

  /** Formats a problem as `file:line:column: key: problem`. */
  describe(problem: string): string {
    const { line, col } = locateInYaml(this.text, this.path);
    const key = this.path.length > 0 ? `${formatPath(this.path)}: ` : '';
    return `${this.file}:${line}:${col}: ${key}${problem}`;
  }

  mistake(problem: string): SqoinError {
    return new SqoinError('INVALID_CONFIG', this.describe(problem));
  }

  /** Runs `check`, and adds this value's file, line and key to any `SqoinError` that it throws. */
  withLocation<T>(check: () => T): T {
    try {
      return check();
    } catch (error) {
      throw error instanceof SqoinError ? this.mistake(error.message) : error;
    }
  }
}

function parseJsonFile(text: string, file: string): Json {
  try {
    return parseJson(text, { eager: true });
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    const reason = commonMistake(error, Buffer.from(text)) ?? error.reason;
    throw new SqoinError('INVALID_CONFIG', `${file}:${error.line}:${error.column}: ${reason}`);
  }
}
