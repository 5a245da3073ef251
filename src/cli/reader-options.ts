import { InvalidArgumentError, type Command } from 'commander';
import { FORMATS, type ReaderOptions } from '../engines/batch/readers/options.js';
import { separatorFrom } from '../engines/mapping/reader-settings.js';
import { choice } from './options.js';

/** The flags have the names of the reader's options, and can be passed on as they are. */
export type ReaderFlags = Omit<ReaderOptions, 'onNotice' | 'onProgress'>;

export function wholeNumber(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Expected a whole number.');
  return Number(text);
}

const names = (text: string): string[] => text.split(',').map((name) => name.trim());

/** Adds the flags of every command that reads rows from a file. */
export function withReaderOptions(command: Command): Command {
  return command
    .optionsGroup('Reading the file:')
    .addOption(choice('--format <format>', 'the file format (default: from its name or content)', FORMATS))
    .option('--separator <text>', 'the cell separator of a CSV file, such as ";" or tab', separatorFrom)
    .option('--encoding <name>', 'the text encoding if it is not UTF-8 or UTF-16, such as windows-1252')
    .option('--skip-rows <count>', 'how many rows to skip above the header', wholeNumber)
    .option('--sheet <name>', 'the sheet of a workbook, by name or by position starting at 1')
    .option('--header', 'read the first row of a table as its header, even if it looks like data')
    .option('--no-header', 'read the first row as data, with the columns column1, column2 and so on')
    .option('--columns <names>', 'name the columns of a table with no header, such as id,name,total', names)
    .option('--rows-at <path>', 'the list in a JSON file that holds the rows, such as data.items')
    .option('--decimal-point', 'read a cell such as 1,234.50 as 1234.50')
    .option('--decimal-comma', 'read a cell such as 1.234,50 as 1234.50')
    .option('--numbers', 'read a cell such as 12.50 as a number, not as text')
    .optionsGroup('Options:');
}
