import { SqoinError } from '../../../foundation/util/errors.js';

const SEPARATORS = [',', ';', '\t', '|'];

/** The separator that splits the first lines of a table most evenly. */
export function detectSeparator(sample: string, file: string, defaultSeparator: string): string {
  const lines = sample
    .replace(/(?<=^|[,;\t|]) {0,8}"(?:[^"]|"")*"/gm, 'quoted')
    .split('\n')
    .filter((line) => line.trim() !== '');
  const [best, next] = SEPARATORS.map((separator) => rate(separator, lines))
    // A character that few lines contain is ordinary text in a table of one column.
    .filter(({ linesWithIt }) => linesWithIt * 3 > lines.length)
    .sort((a, b) => b.evenness - a.evenness || b.perLine - a.perLine);
  if (!best) return defaultSeparator;
  if (next?.evenness !== best.evenness || next.perLine !== best.perLine) return best.separator;
  if (best.separator === '\t' || next.separator === '\t') return '\t';
  const both = [best, next].map(({ separator }) => `"${separator}"`).join(' or ');
  throw new SqoinError('AMBIGUOUS_FILE', `${file}: the separator could be ${both}; name it with --separator`);
}

function rate(separator: string, lines: readonly string[]) {
  const counts = lines.map((line) => line.split(separator).length - 1).filter((count) => count > 0);
  const linesWith = (count: number): number => counts.filter((other) => other === count).length;
  const [perLine = 0] = counts.toSorted((a, b) => linesWith(b) - linesWith(a));
  return { separator, linesWithIt: counts.length, perLine, evenness: counts.length + linesWith(perLine) };
}
