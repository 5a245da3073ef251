import { InvalidArgumentError, type Command } from 'commander';
import { FORMATS, type ReaderOptions } from '../engines/batch/readers/options.js';
import { choice } from './options.js';

/** The flags have the names of the reader's options, and can be passed on as they are. */
export type ReaderFlags = Omit<ReaderOptions, 'onNotice' | 'onProgress'>;

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Expected a whole number.');
  return Number(text);
}

/** Accepts `tab` and `\t`, because a real tab is hard to type in a shell. */
const separator = (text: string): string => (text === 'tab' || text === '\\t' ? '\t' : text);

/** Adds the flags of every command that reads rows from a file. */
export function withReaderOptions(command: Command): Command {
  return command
    .optionsGroup('Reading the file:')
    .addOption(choice('--format <format>', 'the file format (default: from its name or content)', FORMATS))
    .option('--separator <text>', 'the cell separator of a CSV file, such as ";" or tab', separator)
    .option('--encoding <name>', 'the text encoding if it is not UTF-8 or UTF-16, such as windows-1252')
    .option('--skip-rows <count>', 'how many rows to skip above the header', wholeNumber)
    .option('--sheet <name>', 'the sheet of a workbook, by name or by position starting at 1')
    .option('--decimal-comma', 'read a cell such as 1.234,50 as 1234.50')
    .option('--numbers', 'read a cell such as 12.50 as a number, not as text')
    .optionsGroup('Options:');
}
