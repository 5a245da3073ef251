import { SqoinError } from '../foundation/util/errors.js';
import { Document } from '../foundation/json/document.js';
import { readContract, type Contract } from '../engines/schema/contract.js';
import { diffContracts, type Diff } from '../engines/schema/diff/diff.js';
import { printable } from './describe.js';

export interface DiffFlags {
  format: 'text' | 'json';
}

const EXIT_CODES = { breaking: 1, unreadable: 2 };

export function runDiff(oldFile: string, newFile: string, { format }: DiffFlags): void {
  try {
    const result = diffContracts(contractIn(oldFile), contractIn(newFile));
    console.log(format === 'json' ? JSON.stringify(result, null, 2) : describe(result));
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

function describe({ changes, breakingCount, warningCount, additiveCount, bump }: Diff): string {
  if (changes.length === 0) return 'No change that a consumer could notice.';
  const byOperation = new Map<string, string[]>();
  for (const { operation, severity, message } of changes) {
    const lines = byOperation.get(operation) ?? [printable(operation || 'The whole API')];
    lines.push(`  ${severity.padEnd(10)}${printable(message)}`);
    byOperation.set(operation, lines);
  }
  const summary = `Breaking: ${breakingCount}, warning: ${warningCount}, additive: ${additiveCount}. This is a ${bump} version.`;
  return [...[...byOperation.values()].map((lines) => lines.join('\n')), summary].join('\n\n');
}
