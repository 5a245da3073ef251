// A rule whose source is absent writes nothing, so JSON of the wrong shape would turn into `{}` without a word.
import { asList, asObject, asText, memberAt } from '../../foundation/json/parse.js';
import { describeKind, formatPath, type Json, type JsonPath } from '../../foundation/json/value.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { Mapping } from '../mapping/compile.js';
import { namedFields, needsOf, type KeyPath } from '../mapping/needs.js';
import { Syntax } from '../mapping/syntax.js';
import type { Lookahead } from './lookahead.js';
import type { BadRow, Row } from './readers/row.js';

const SAMPLE_ROWS = 50;
const MAX_SEARCH_DEPTH = 4;
const MAX_LISTED = 10;

/** Quotes a path for the shell, if it needs that. */
const quoted = (path: string): string => (/^[\w.-]+$/.test(path) ? path : `'${path}'`);

const list = (names: readonly string[]): string =>
  names.slice(0, MAX_LISTED).join(', ') + (names.length > MAX_LISTED ? ' and more' : '');

/**
 * Returns a check for JSON rows that have none of a mapping's sources. If the file starts with nothing else, the check
 * rejects. Otherwise the first such row gets a notice. It returns a promise only when it has to look ahead.
 */
export function createSourceCheck(
  mapping: Mapping,
  upcoming: Lookahead<Row | BadRow>,
  notice: (row: Row, message: string) => void,
  bestEffort = false,
): (row: Row) => Promise<void> | undefined {
  const syntax = new Syntax(mapping.definition);
  const needed = needsOf(syntax).flat();
  const optional = [...namedFields(syntax)].filter((name) => !needed.some(([first]) => first === name));
  const sources: KeyPath[] = [...needed, ...optional.map((name) => [name])];
  const hasSource = (value: Json) => sources.some((keys) => memberAt(value, ...keys) !== undefined);
  const keepsOthers = asText(memberAt(mapping.definition, 'others')) === 'keep';
  let hasMatched = false;
  let isSettled = sources.length === 0;

  const report = async (row: Row): Promise<void> => {
    const keys = [...(asObject(row.value)?.keys() ?? [])];
    const found = keys.length > 0 ? `has only ${list(keys)}` : `is ${describeKind(row.value)} without them`;
    const advice = wrapperAdvice(row.value, hasSource);
    const problem = `the mapping reads ${list([...new Set(sources.map(formatPath))])}, but this row ${found}${advice}`;
    // A mapping of optional rules, or one that keeps the rest, can give a proper result without any source.
    const isFailure = !bestEffort && !hasMatched && (advice !== '' || (needed.length > 0 && !keepsOthers));
    const isMatch = (other: Row | BadRow) => 'value' in other && hasSource(other.value);
    if (isFailure && !(await upcoming.peek(SAMPLE_ROWS - 1)).some(isMatch))
      throw new SqoinError('MISSING_FIELDS', problem);
    notice(row, problem);
  };

  /** A wrapper may share a key, such as `id`, with the rows inside it. */
  function reportIfWrapper(row: Row): void {
    const lacking = sources.filter((keys) => memberAt(row.value, ...keys) === undefined);
    const hasRest = (value: Json) => lacking.every((keys) => memberAt(value, ...keys) !== undefined);
    const advice = lacking.length > 0 ? wrapperAdvice(row.value, hasRest) : '';
    if (advice) notice(row, `this row lacks ${list(lacking.map(formatPath))}${advice}`);
  }

  return (row) => {
    if (isSettled) return undefined;
    if (hasSource(row.value)) {
      if (!hasMatched) reportIfWrapper(row);
      hasMatched = true;
      return undefined;
    }
    isSettled = true;
    return report(row);
  };
}

/** Returns the end of an error message if `value` has the rows in a list inside it, and otherwise ''. */
export function wrapperAdvice(value: Json, isRow: (value: Json) => boolean): string {
  const path = findRows(value, isRow);
  return path ? `; to read the rows inside it, add --rows-at ${quoted(formatPath(path))}` : '';
}

function findRows(value: Json, isRow: (value: Json) => boolean, path: JsonPath = []): JsonPath | undefined {
  if (asList(value)?.slice(0, SAMPLE_ROWS).some(isRow)) return path;
  if (path.length === MAX_SEARCH_DEPTH) return undefined;
  for (const [key, child] of asObject(value) ?? []) {
    const found = findRows(child, isRow, [...path, key]);
    if (found) return found;
  }
  return undefined;
}
