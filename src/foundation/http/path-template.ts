import { unescape } from 'node:querystring';
import { SqoinError } from '../util/errors.js';

/** The name under which a final `/**` is captured, with its leading slash. */
export const REST = '**';

/** A path such as `/users/{id}` or `/v1/**`. Parameters stay percent-encoded on the way in and out. */
export class PathTemplate {
  readonly names: readonly string[];
  /** The same pattern for JavaScript and for Envoy's RE2, without anchors. */
  readonly pattern: string;
  private readonly regex: RegExp;

  constructor(readonly text: string) {
    const problem = (reason: string) => new SqoinError('INVALID_CONFIG', reason);
    if (!text.startsWith('/')) throw problem('a path starts with /');
    if (/[^\x21-\x7e]|[?#]/.test(text)) throw problem('a path has no query, and is percent-encoded ASCII');

    const names: string[] = [];
    const segments = text.slice(1).split('/');
    const parts = segments.map((segment, position) => {
      if (segment === REST && position === segments.length - 1) {
        names.push(REST);
        return '(/[^?]*)?';
      }
      // A segment may have only one parameter, so that matching never backtracks far.
      const [, before = '', name, after = ''] = /^([^{}*]*)(?:\{([\w-]+)\}([^{}*]*))?$/.exec(segment) ?? [];
      if (name === undefined && before !== segment) {
        throw problem(`"${segment}" is neither plain text, one {parameter}, nor a final **`);
      }
      if (segment.startsWith(':')) throw problem(`write a parameter as {${segment.slice(1)}}`);
      if (name === undefined) return `/${escapeRegex(before)}`;
      if (names.includes(name)) throw problem(`{${name}} appears twice`);
      names.push(name);
      return `/${escapeRegex(before)}([^/?]+)${escapeRegex(after)}`;
    });
    this.names = names;
    this.pattern = parts.join('');
    this.regex = new RegExp(`^${this.pattern}$`);
  }

  match(path: string): Map<string, string> | undefined {
    const found = this.regex.exec(path);
    if (!found) return undefined;
    const parameters = new Map<string, string>();
    this.names.forEach((name, index) => parameters.set(name, found[index + 1] ?? ''));
    return parameters;
  }

  fill(parameters: ReadonlyMap<string, string>): string {
    const path = this.text.replace(/\{([\w-]+)\}|\/\*\*$/g, (_, name: string | undefined) => {
      const value = parameters.get(name ?? REST);
      if (name === undefined) return value ?? '';
      if (!value)
        throw new SqoinError('INVALID_PATH', `there is no value for {${name}} in the upstream path`);
      return value;
    });
    return path || '/';
  }
}

export function isPathTemplate(text: string): boolean {
  try {
    return new PathTemplate(text).text === text;
  } catch {
    return false;
  }
}

export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Whether a server could read part of the path as `.` or `..`, however it is spelled. */
export function hasDotSegment(path: string): boolean {
  return /(^|[/\\])\.\.?($|[/\\;])/.test(path.includes('%') ? unescape(path) : path);
}
