import { SqoinError } from '../foundation/util/errors.js';
import { Document } from '../foundation/json/document.js';
import { readContract, type Contract } from '../engines/schema/contract.js';
import type { Change } from '../engines/schema/diff/change.js';
import { diffContracts, type Diff } from '../engines/schema/diff/diff.js';
import { printable } from './describe.js';

export interface DiffFlags {
  format: 'text' | 'json';
}

const EXIT_CODES = { breaking: 1, unreadable: 2 };
const LINE_WIDTH = 100;

export function runDiff(oldFile: string, newFile: string, { format }: DiffFlags): void {
  try {
    const result = diffContracts(contractIn(oldFile), contractIn(newFile));
    console.log(
      format === 'json' ? JSON.stringify(result, null, 2) : describe(result, { old: oldFile, new: newFile }),
    );
    if (result.breakingCount > 0) process.exitCode = EXIT_CODES.breaking;
  } catch (error) {
    // A CI job must be able to tell a breaking change (exit 1) from a missing or invalid file (exit 2).
    console.error(error instanceof SqoinError ? `sqoin: ${printable(error.message)}` : error);
    process.exitCode = EXIT_CODES.unreadable;
  }
}

function contractIn(file: string): Contract {
  const { value } = Document.read(file);
  return readContract(value, file);
}

function describe(diff: Diff, files: Record<'old' | 'new', string>): string {
  const { changes, shared = [], rewritten = [], notices = [] } = diff;
  const own = changes.filter((change) => change.shared === undefined);
  const paragraphs = [
    notices.map(
      ({ document, path, message }) => `Notice: ${files[document]} is invalid at ${path}: ${message}`,
    ),
    ...groupBy(shared, ({ component, operations }) => `${component} ${operations.join()}`).map((group) => [
      `components.${group[0].component}`,
      ...group.map(lineOf),
      ...affected(group[0].operations),
    ]),
    ...groupBy(own, ({ operation }) => operation).map((group) => [
      group[0].operation || 'The whole API',
      ...group.map(lineOf),
    ]),
    changes.length > 0 ? [summaryOf([...shared, ...own], diff)] : ['No change that a consumer could notice.'],
    rewritten.length > 0
      ? ['These places are only written differently:', ...rewritten.map((path) => `  ${path}`)]
      : [],
  ];
  return paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map((line) => printable(line)).join('\n'))
    .join('\n\n');
}

type Line = Pick<Change, 'severity' | 'message'>;

const lineOf = ({ severity, message }: Line): string => `  ${severity.padEnd(10)}${message}`;

/** Lists operations on lines of about `LINE_WIDTH` characters. */
function affected(operations: readonly string[]): string[] {
  const lines: string[][] = [];
  for (const operation of operations) {
    const last = lines.at(-1);
    if (last && [...last, operation].join(', ').length <= LINE_WIDTH) last.push(operation);
    else lines.push([operation]);
  }
  return lines.map((names, index) => `  ${(index === 0 ? 'affects' : '').padEnd(10)}${names.join(', ')}`);
}

function summaryOf(lines: readonly Line[], { bump }: Diff): string {
  const count = (severity: Line['severity']) => lines.filter((line) => line.severity === severity).length;
  return `Breaking: ${count('breaking')}, warning: ${count('warning')}, additive: ${count('additive')}. This is a ${bump} version.`;
}

function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return [...groups.values()];
}
