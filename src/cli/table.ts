import { printable } from './describe.js';

export function printTable(heading: readonly string[], rows: readonly (readonly string[])[]): void {
  const table = [heading.map((name) => name.toUpperCase()), ...rows.map((row) => row.map(printable))];
  const widths = heading.map((_, column) => Math.max(...table.map((row) => row[column]?.length ?? 0)));
  const pad = (cell: string, column: number) => cell.padEnd(widths[column] ?? 0);
  for (const row of table) console.log(row.map(pad).join('  ').trimEnd());
}
